# A subclass of bsm.nets.beat.base.BeatNetwork. It is given the beat types, then any keys here.
_target_: ???
