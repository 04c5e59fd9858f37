# @package _global_
# Score finished weights on the final-test patients. Run it once, and choose nothing by it.
method:
  _target_: bsm.pipelines.final_test.FinalTest
  model: null  # null is the shipped weights; or a run folder
  data: {ludb: [ii], qtdb: [0, 1], vfdb: [0, 1], cinc2015: [0, 1], nsrdb: [0, 1], ecgiddb: [null]}
