"""Prints the steps per second of gymnax's CartPole: 4,096 envs in a jitted scan on one core."""

import os
import time

import gymnax
import jax

# Restrict the process to one core before jax starts its threads.
os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
jax.config.update("jax_platforms", "cpu")

ENVS, STEPS = 4096, 500
env, parameters = gymnax.make("CartPole-v1")


@jax.jit
def play(key, actions):
    def step(states, given):
        key, action = given
        keys = jax.random.split(key, ENVS)
        _, states, rewards, *_ = jax.vmap(env.step, (0, 0, 0, None))(
            keys, states, action, parameters
        )
        return states, rewards.sum()

    states = jax.vmap(env.reset, (0, None))(jax.random.split(key, ENVS), parameters)[1]
    return jax.lax.scan(step, states, (jax.random.split(key, STEPS), actions))


key = jax.random.key(0)
actions = jax.random.randint(key, (STEPS, ENVS), 0, 2)
jax.block_until_ready(play(key, actions))
began = time.perf_counter()
jax.block_until_ready(play(key, actions))
print(ENVS * STEPS / (time.perf_counter() - began))
