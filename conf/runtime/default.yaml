precision: float32  # float32, float64, or best: float64 where the device has it
