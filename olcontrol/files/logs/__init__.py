"""The logs of robots and instruments, each through its own library."""
