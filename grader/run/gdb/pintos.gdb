# Loaded after a tree's misc/gdb-macros.

# Read code from the file. Otherwise a breakpoint that is set before its code is loaded lands ahead of the
# function's prologue, where the arguments show as garbage.
set trust-readonly-sections on

# The stock btthreadall hands on the list itself, and today's GDB needs its address.
set confirm off
define btthreadall
  btthreadlist &all_list allelem
end
document btthreadall
Show a backtrace of every thread.
end
set confirm on
