# @package _global_
# Check the sampler, the theory and the fit on a device, and time them beside the CPU.
# uwbjax check runtime.device=gpu
task: check

count: 20000  # responses to draw
method: simulation  # of the fit, or autocovariance
