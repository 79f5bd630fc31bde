from support import cli, tiny, write_config

from abcmc.tasks import job


def test_check_stops_at_the_time_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(job, "LEAST_SETUP_SECONDS", 0)
    result = cli("run", write_config(tmp_path / "c.yaml", tiny(sampler={"max_minutes": 1e-9})), "--check")
    assert result.status == 3
    assert "sampler.max_minutes ran out" in result.err
    assert "--resume" not in result.err
