# Every stage already has a progress bar and a ModelCheckpoint to resume from. One whose
# schedule.patience is set also has EarlyStopping, and a ModelCheckpoint for its best epoch.
# A callback that is added here is made afresh for each stage, and can monitor val_loss or val_f1.
{}
