"""Methods from outside ucray: plug-ins, the algorithms of libraries, and executables."""
