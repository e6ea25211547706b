"""The window's pages, with their toolbars."""
