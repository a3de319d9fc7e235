device: auto  # cpu, gpu, tpu, or auto: an accelerator if JAX finds one
precision: float32  # float32, float64, or best: float64 where the device has it
cache: auto  # for compilations and trained networks: a folder, null, or auto: ~/.cache/uwbjax
