"""PPO for one junction: python train_junction.py cologne1.sumocfg --out models/cologne1"""

from ppo import arguments, train
from stable_baselines3.common.vec_env import DummyVecEnv

from noir_sumo.tools.envs import env

OBSERVATION = "phases,queues,arrivals,waiting"
SIMULATIONS = 4

if __name__ == "__main__":
    given = arguments()
    makers = [lambda: env(given.scenario, observation=OBSERVATION)] * SIMULATIONS
    train(DummyVecEnv(makers), given.out, given.episodes, polishes=given.polish)
