"""From closed triangulated surfaces to the volume between them."""
