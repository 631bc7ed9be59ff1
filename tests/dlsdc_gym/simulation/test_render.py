import gymnasium as gym
import numpy as np
import pytest

from dlsdc_gym.simulation.render import render

ORANGE, BLUE = (0xD5, 0x5E, 0x00), (0x00, 0x72, 0xB2)
GREEN, PURPLE = (0x00, 0x9E, 0x73), (0x88, 0x22, 0x55)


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


def test_a_stage_above_the_peak_draws_no_bar_above_it():
    env = gym.make("DLSDC-EV-v0", render_mode="rgb_array", days=1)
    env.reset(seed=0)
    for stage in range(60):  # All the power comes in one stage of each window.
        observation, *_ = env.step(np.full(50, stage % 3 == 0))
    assert 240 * env.unwrapped.load_steps.max() > 2 * observation["peak_kw"][0]
    load = env.render()[235:]
    line = np.flatnonzero((load == ORANGE).all(axis=2).mean(axis=1) > 0.8)
    assert line.min() <= np.flatnonzero((load == BLUE).all(axis=2).any(axis=1)).min() <= line.max() + 2


def test_both_views_show_the_battery_and_a_limit_that_varies():
    env = gym.make(
        "DLSDC-EV-v0", days=1, battery_kwh=2400, site_limits=[{"kw": 2400, "hours": [1, 3]}]
    ).unwrapped
    env.reset(seed=0)
    for _ in range(15):
        observation, *_, info = env.step(np.append(np.ones(50), 4))
    text, frame = (
        render(mode, env.site, observation, env.load_steps, env.battery_steps)
        for mode in ("ansi", "rgb_array")
    )
    assert info["battery_kw"] == -240
    assert f"battery {observation['battery_kwh'][0]:,.1f} of 2,400 kWh, giving 240 kW" in text
    assert "kW of 2,400," in text
    assert (frame[413:450] == GREEN).all(axis=2).any() and not (frame[375:412] == GREEN).all(axis=2).any()
    assert np.ptp(np.flatnonzero((frame[185:340] == PURPLE).all(axis=2).any(axis=1))) > 80


@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
def test_there_is_nothing_to_show_before_a_reset(make):
    with pytest.raises(gym.error.ResetNeeded):
        make("DLSDC-EV-v0", render_mode="ansi", days=1).unwrapped.render()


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
