"""What is done to a tile before the engine, and undone after it."""

from denoise.pipeline.stages.bayer import PackBayer
from denoise.pipeline.stages.border import MirrorBorder
from denoise.pipeline.stages.colour import Centre, OpponentColour, SplitGrey
from denoise.pipeline.stages.fade import Fade
from denoise.pipeline.stages.fills import HideFills
from denoise.pipeline.stages.gaps import FillGaps
from denoise.pipeline.stages.grid import SplitGrid
from denoise.pipeline.stages.jpeg import RestoreJpeg
from denoise.pipeline.stages.linear import Linearise
from denoise.pipeline.stages.mean import PreserveMean
from denoise.pipeline.stages.mosaic import SeparateChroma
from denoise.pipeline.stages.outliers import HideOutliers
from denoise.pipeline.stages.rician import RemoveFloor
from denoise.pipeline.stages.stabilise import Stabilise
from denoise.pipeline.stages.stage import Stage
from denoise.pipeline.stages.strength import Strength
from denoise.pipeline.stages.stripes import SubtractStripes
from denoise.pipeline.stages.uneven import AttachSigma

# A tile goes down this list to the engine, and its change comes back up.
STAGES: tuple[type[Stage], ...] = (
    RestoreJpeg,
    SubtractStripes,
    AttachSigma,
    SplitGrid,
    HideFills,
    SplitGrey,
    PackBayer,
    RemoveFloor,
    PreserveMean,
    Stabilise,
    SeparateChroma,
    HideOutliers,
    Fade,
    FillGaps,
    Centre,
    OpponentColour,
    Strength,
    Linearise,
    MirrorBorder,
)
