from gcsync_design.certificate.graph.spectrum import Spectrum as Spectrum
