"""How accurate a method is: scenes with known truth, and the scores against them."""

from ..truth.scenes import Scene, SceneFiles, find_scenes
from .metrics import QUANTITIES, mosaic_of, psnr, rmse, ssim

__all__ = ["QUANTITIES", "Scene", "SceneFiles", "find_scenes", "mosaic_of", "psnr", "rmse", "ssim"]
