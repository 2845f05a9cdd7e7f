# Road traffic alone: cars, trucks, cyclists and pedestrians, seen at 5 to 200 Hz. Any other motion is taken for an
# error of the sensor. auto.yaml shows the settings that are most often changed, and docs/parameters.md lists them all.

/**:  # applies whatever the node's name and namespace
  ros__parameters:
    input_topics: [position]

    method: robust_aie_ase
    preset: road
