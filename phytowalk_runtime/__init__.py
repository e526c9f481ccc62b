"""What knows no oceanography: vector lanes, stages, threads, processes, the kernel cache, errors and parameters."""

from phytowalk_runtime.own_packages import require_own_packages

require_own_packages()
