"""The kinds of `Domain`: shapes, scripts, CAD files and finished meshes."""
