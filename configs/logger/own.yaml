# Any Lightning logger. If it takes a save_dir, that defaults to the run's folder.
_target_: ???
