import gymnasium as gym
import numpy as np
import pytest

import dlsdc_gym  # noqa: F401

ORANGE = (0xD5, 0x5E, 0x00)


def test_the_frame_draws_the_peak_where_it_is():
    heights = []
    for peak_kw in (1500, 3000, 4500):
        env = gym.make("DLSDC-EV-v0", render_mode="rgb_array", days=1, prior_peak_kw=peak_kw)
        env.reset(seed=0)
        frame = env.render()
        assert frame.shape == (480, 800, 3) and frame.dtype == np.uint8
        heights.append(np.flatnonzero((frame == ORANGE).all(axis=2).mean(axis=1) > 0.8).mean())
    assert heights[0] - heights[1] == pytest.approx(heights[1] - heights[2], abs=1)
    assert heights[0] > heights[2]


def test_the_text_view_shows_chargers_load_and_peak():
    env = gym.make("DLSDC-EV-v0", render_mode="ansi", days=1)
    env.reset(seed=0)
    for _ in range(30):
        observation, *_, info = env.step(np.ones(50, np.int8))
    text = env.render()
    chargers = text.splitlines()[1].split()[1]
    assert [letter != "." for letter in chargers] == (observation["lead_minutes"] > 0).tolist()
    assert "02:30" in text
    assert f"load {240 * int(info['applied_action'].sum()):,} kW" in text
    assert f"φ {observation['peak_kw'][0]:,.0f} kW" in text


def test_record_video_films_a_whole_episode(tmp_path):
    moviepy = pytest.importorskip("moviepy")
    env = gym.make("DLSDC-EV-v0", render_mode="rgb_array", days=0.05)
    env = gym.wrappers.RecordVideo(env, str(tmp_path / "films"))
    env.reset(seed=0)
    while not env.step(np.ones(50, np.int8))[2]:
        pass
    env.close()
    with moviepy.VideoFileClip(next((tmp_path / "films").glob("*.mp4"))) as clip:
        frames = list(clip.iter_frames())
    assert len(frames) >= 14
    assert np.abs(frames[0].astype(int) - frames[-1]).max() > 100
