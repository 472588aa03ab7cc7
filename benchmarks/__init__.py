"""Speed and calibration. Run them with `make bench` and `make calibrate`."""
