from gcsync_design.certificate.dynamics.loop import Loop as Loop
from gcsync_design.certificate.graph.blocks import Blocks as Blocks
