"""Prints what Orekit reads from attitude messages. A program of its own, because a JVM cannot be unloaded.

Arguments: a folder that holds `tai-utc.dat`, then the files.
"""

import json
import sys
from math import degrees

import orekit_jpype


def describe(attitude):
    """The body's z axis in J2000, and the rate about it in degrees a second."""
    from org.hipparchus.geometry.euclidean.threed import Vector3D

    return {
        "epoch": str(attitude.getDate()),
        "axis": list(attitude.getRotation().applyInverseTo(Vector3D.PLUS_K).toArray()),
        "rate_deg_s": degrees(attitude.getRotationRate().getZ()),
    }


def main(folder, *paths):
    orekit_jpype.initVM()
    from java.io import File
    from org.orekit.data import DataContext, DataSource, DirectoryCrawler
    from org.orekit.files.ccsds.ndm import ParserBuilder
    from org.orekit.frames import FramesFactory

    DataContext.getDefault().getDataProvidersManager().addProvider(DirectoryCrawler(File(folder)))
    found = {}
    for path in paths:
        if "aem" in path.rpartition("/")[2]:
            message = ParserBuilder().buildAemParser().parseMessage(DataSource(path))
            attitudes = [
                each for segment in message.getSegments() for each in segment.getAngularCoordinates()
            ]
        else:
            message = ParserBuilder().buildApmParser().parseMessage(DataSource(path))
            attitudes = [message.getAttitude(FramesFactory.getEME2000(), None).getOrientation()]
        found[path] = [describe(each) for each in attitudes]
    print(json.dumps(found))


if __name__ == "__main__":
    main(*sys.argv[1:])
