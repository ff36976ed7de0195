"""Writing files and folders safely, and settings as files hold them."""
