import pytest
import torch


@pytest.fixture(autouse=True)
def same_first_weights():
    """A network's first weights are random, and must not depend on which tests ran before."""
    torch.manual_seed(0)
