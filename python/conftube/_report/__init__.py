"""An answer as plain data, and its forms: text, a picture and a page."""
