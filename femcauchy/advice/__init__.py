"""Where further sensors would most reduce the uncertainty, after a solve or before any measurement."""
