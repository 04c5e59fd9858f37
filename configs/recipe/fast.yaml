# @package _global_
# One pass over the signal, and a rhythm network that is a small CNN on the map.
defaults:
  - /beat/network: one_pass
  - /rhythm/network: map_cnn
  - _self_

beat:
  schedule:
    epochs: ${first:${trainer.max_epochs},5}  # trainer.max_epochs if that is set, else 5
    steps_per_epoch: 250  # null draws as many examples as there are
    batch_size: ${times:16,${trainer.batch_factor}}
    learning_rate: ${first:${optimizer.lr},8e-3}
    weight_decay: ${first:${optimizer.weight_decay},0.02}
    anneal: true  # warm the learning rate up, and lower it to zero
    # A number stops early and keeps the best epoch on validation patients. null keeps the last,
    # since their loss cannot show what the adversary has achieved.
    patience: null
  strip_s: 6.0  # the length of a training strip; null is the network's own
  adversary: map  # it reads the scores; or features: the trunk's, as published
  ramp: 0.4  # the share of the steps over which its weight rises to lambda2
  clean_share: 0.5  # of each batch, the strips left as recorded; the adversary sees only these
  ectopic_weight: 2.0  # of S and V beats in the loss; the adversary makes them harder to call
  augment: true
  normal_share: 1.0  # of each patient's N beats, the share that examples are centred on
  balance: 0.5  # 0 draws beat types as they come, and 1 equally
  lead_mixes: 4  # stretches of each record, each along a random mix of its two leads
  simulated: 120  # simulated patients to learn from,
  remixed: 120  # training patients' beats laid down again in simulated rhythms,
  simulated_share: 0.3  # and the share of the batches that both kinds have

rhythm:
  schedule:
    epochs: ${first:${trainer.max_epochs},6}
    steps_per_epoch: 200
    batch_size: ${times:32,${trainer.batch_factor}}
    learning_rate: ${first:${optimizer.lr},6e-3}
    weight_decay: ${first:${optimizer.weight_decay},0.05}
    anneal: true
    patience: null
  vary:  # see also method/rhythm_network.yaml
    shift_s: 5.0  # maps: how far a window may move within its episode
    types: 1.0  # maps: the spread of a bias on each beat type's log score
  copies: 2  # noisy, filtered copies of each training record
  simulated: 0
  remixed: 0  # training patients' beats laid down again in simulated rhythms
