"""report.html: the words are set here, and the pictures are drawn by the scripts within the page."""
