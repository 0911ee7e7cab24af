"""How accurate a method is: scenes with known truth, and the scores against them."""

from .metrics import QUANTITIES, mosaic_of, psnr, rmse, ssim
from .scenes import Scene, SceneFiles, find_scenes

__all__ = ["QUANTITIES", "Scene", "SceneFiles", "find_scenes", "mosaic_of", "psnr", "rmse", "ssim"]
