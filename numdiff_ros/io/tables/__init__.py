"""CSV files and CarSim exports, as people save them."""
