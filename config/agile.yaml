# Motion far quicker than a car's: drones, robot arms, vibration. docs/parameters.md lists every setting.
# On road traffic, auto.yaml is more accurate, and less apt to read noise as motion.

/**:  # applies whatever the node's name and namespace
  ros__parameters:
    input_topics: [position]

    method: robust_aie_ase
    preset: agile

    # Fast motion cannot wait for a timer, and cannot be coasted for long.
    trigger: message
    timeout: 0.5

    collision:
      radius: 0.5   # m
      horizon: 2.0  # s
