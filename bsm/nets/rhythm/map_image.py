"""The papers' rhythm networks, which read a map as a picture."""

from collections.abc import Sequence

import torch
import torchvision
from torch import Tensor, nn
from torch.nn import functional as F

from bsm.errors import InputError
from bsm.nets.se_resnet import SEResNet


class MapImageNet(nn.Module):
    """Widens ``(batch, columns, rows)`` maps to ``height`` pixels, and scores each ``labels``.

    ``backbone`` is ``se_resnet`` (Table 1), ``torchvision/NAME``, or a timm name with or without
    ``timm/`` before it.
    """

    def __init__(
        self,
        labels: Sequence[str],
        backbone: str = "se_resnet",
        pretrained: bool = False,
        height: int = 150,
        width: int = 64,
    ) -> None:
        super().__init__()
        self.height = height
        self.colours = 1 if backbone == "se_resnet" else 3
        self.backbone = _backbone(backbone, len(labels), pretrained, width)

    def image(self, maps: Tensor) -> Tensor:
        image = F.interpolate(maps.transpose(1, 2).unsqueeze(1), (self.height, maps.shape[1]))
        return image.expand(-1, self.colours, -1, -1)

    def forward(self, maps: Tensor) -> Tensor:
        return self.backbone(self.image(maps))


def _backbone(backbone: str, n_labels: int, pretrained: bool, width: int) -> nn.Module:
    library, _, name = (backbone if "/" in backbone else f"timm/{backbone}").partition("/")
    if backbone == "se_resnet":
        trunk = SEResNet(width).to(memory_format=torch.channels_last)
        return nn.Sequential(trunk, nn.Linear(trunk.n_features, n_labels))
    try:
        if library == "torchvision":
            return _torchvision(name, n_labels, pretrained)
        if library == "timm":
            import timm

            return timm.create_model(name, pretrained=pretrained, num_classes=n_labels)
    except ImportError:
        raise InputError(f'{backbone} needs timm. Install it: pip install ".[backbones]"') from None
    except OSError as error:
        raise InputError(
            f"{backbone}: its weights could not be downloaded ({error}). "
            "Go online, or set rhythm.network.pretrained=false."
        ) from None
    except (ValueError, RuntimeError) as error:
        raise InputError(f"{backbone}: {error}") from None
    raise InputError(
        f"Unknown backbone {backbone!r}. Use se_resnet, torchvision/NAME or timm/NAME."
    )


def _torchvision(name: str, n_labels: int, pretrained: bool) -> nn.Module:
    # Auxiliary heads would get no gradient, which DDP refuses.
    has_heads = name in ("googlenet", "inception_v3")
    options = {"aux_logits": False, "init_weights": True} if has_heads else {}
    model = torchvision.models.get_model(name, num_classes=n_labels, **options)
    if pretrained:
        # Everything but the ImageNet classifier, whose shape differs.
        shapes = {key: value.shape for key, value in model.state_dict().items()}
        weights = torchvision.models.get_model(name, weights="DEFAULT").state_dict()
        fitting = {key: value for key, value in weights.items() if shapes.get(key) == value.shape}
        model.load_state_dict(fitting, strict=False)
    return model
