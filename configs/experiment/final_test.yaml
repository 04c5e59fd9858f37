# @package _global_
# Score finished weights on the final-test patients. Run it once, and choose nothing by it.
method:
  _target_: bsm.annotator.final_test.FinalTest
  model: null  # null is the shipped weights; or a run folder
  # Each database, with its leads. null is the database's own list.
  data: {ludb: null, qtdb: null, vfdb: null, cinc2015: null, nsrdb: null, ecgiddb: null, chapman: null, incartdb: null, afpdb: null, cinc2021: null, "cinc2015:not_ecg": null}
  scored_data: [wearable]  # scored whole, if they are here; no weights learn from them
