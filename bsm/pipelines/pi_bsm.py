"""PI-BSM (Jeong et al. 2024). At λ2 = 0 it is n-BSM, and with aligned maps the original BSM."""

from dataclasses import dataclass
from functools import lru_cache

from bsm.inference.model import Model
from bsm.nets.beat.base import BeatNetwork
from bsm.pipelines.map_data import MapData, MapFold, Windows
from bsm.pipelines.map_scores import MapScores
from bsm.pipelines.rhythm_task import RhythmTask
from bsm.pipelines.stages import check_networks, train_beat_networks, train_rhythm_network, unread
from bsm.runs.run import Outcome, Run, cross_validate
from bsm.training import BeatSettings, RhythmSettings
from bsm.training.fit import StageTrainer
from bsm.training.workspace import Fold, Workspace


@dataclass(frozen=True)
class PiBsm:
    task: RhythmTask
    beat: BeatSettings
    rhythm: RhythmSettings
    trainer: StageTrainer
    recipe: str
    denoise: str
    noise: list[str]

    def unread(self) -> dict[str, str]:
        found = unread(self.beat, self.rhythm)
        if self.task.test_data:
            found["task.folds"] = "task.test_data is set"
        return found | (
            {} if self.task.added_noise else {"task.snr_db": "task.added_noise is null"}
        )

    def __call__(self, run: Run) -> Outcome:
        reused = Model.load(self.beat.from_run, ["beat"]) if self.beat.from_run else None
        check_networks(self.beat, reused, self.rhythm, self.rhythm.reads_peaks, self.task.labels)
        workspace = Workspace(run, self.trainer, self.denoise, self.noise, reused)
        data = MapData(workspace, self.task, self.beat, self.rhythm)
        scores = MapScores(workspace, data)

        @lru_cache(maxsize=1)  # Folds with the same beat patients share the network and its maps.
        def learn_maps(patients: Fold, name: str) -> tuple[BeatNetwork, Windows]:
            # 1. A network learns to score beats, while an adversary tries to name the patient.
            if reused:
                return reused.beat, data.windows(reused.beat, patients)
            twin = self.beat.twin and self.beat.lambda2 > 0 and name == "beat"
            networks = train_beat_networks(workspace, data.beat, patients, name, twin)
            scores.probe(networks, patients, name)
            # 2. Its scores over time are each record's map, which is cut into windows.
            return networks[0], data.windows(networks[0], patients)

        def fit_and_test(index: int, fold: MapFold) -> Outcome:
            beat_network, windows = learn_maps(fold.beat, fold.beat_name)
            # 3. A CNN learns to read the rhythm from those windows.
            learning, test = data.deal(windows, beat_network, index)
            cnn = train_rhythm_network(workspace, beat_network, learning, fold.rhythm_name)
            # 4. Both are tested on patients whom neither has seen.
            model = Model(workspace.preparation.denoise, beat_network, rhythm=cnn)
            return scores.test_and_save(model, learning, test, index)

        return scores.finish(cross_validate(data.folds, fit_and_test), self.recipe)
