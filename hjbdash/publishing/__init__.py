"""`hjbdash publish`: lessons as a static site, whose sliders move over solves made beforehand."""
