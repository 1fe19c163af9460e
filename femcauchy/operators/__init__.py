"""The parts of the penalty: the extension E, the mollifier C_α and the H² norm."""
