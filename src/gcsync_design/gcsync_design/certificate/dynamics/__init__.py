"""The closed loop in doubles: stability, margins, settling and inputs. It proves nothing."""
