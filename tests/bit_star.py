"""OMPL's BIT*, as an independent planner to compare with."""

import numpy as np
from ompl import base, geometric, util

util.noOutputHandler()
util.RNG.setSeed(1)
RESOLUTION = 0.02  # Metres between the checked points of a motion.


def length(points):
    return np.linalg.norm(np.diff(points, axis=0), axis=1).sum()


def plan(distance, start, end, bounds, clearance, batches, good_enough=0.0):
    """The best way, in rows, once it is `good_enough` or after some batches of samples. So no clock decides it.

    `distance` takes one point. There are as many axes as `bounds` has pairs.
    """
    axes = range(len(bounds))
    space, box = base.RealVectorStateSpace(len(bounds)), base.RealVectorBounds(len(bounds))
    states = space.allocState(), space.allocState()
    for axis, (low, high) in enumerate(bounds):
        box.setLow(axis, low)
        box.setHigh(axis, high)
        states[0][axis], states[1][axis] = start[axis], end[axis]
    space.setBounds(box)
    setup = geometric.SimpleSetup(space)
    setup.setStateValidityChecker(lambda state: distance([state[axis] for axis in axes]) >= clearance)
    setup.setStartAndGoalStates(*states)
    information = setup.getSpaceInformation()
    information.setStateValidityCheckingResolution(RESOLUTION / information.getMaximumExtent())
    objective = base.PathLengthOptimizationObjective(information)
    objective.setCostThreshold(base.Cost(good_enough))
    setup.setOptimizationObjective(objective)
    setup.setPlanner(planner := geometric.BITstar(information))
    setup.solve(base.PlannerTerminationCondition(lambda: planner.numBatches() > batches))
    assert setup.haveExactSolutionPath()
    return np.array([[state[axis] for axis in axes] for state in setup.getSolutionPath().getStates()])
