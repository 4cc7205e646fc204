"""What is read from a picture is what Pillow shows of it."""

import struct
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tifffile
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image, ImageDraw

import caw_gpu as caw

AS_IT_IS = {"levels": (0, 1), "function": "linear", "steps": 0, "relax_steps": 0}


def photo(seed=0, size=(50, 40)):
    coarse = np.random.default_rng(seed).integers(0, 256, (6, 8, 3), dtype="u1")
    return Image.fromarray(coarse).resize(size, Image.BICUBIC)


def seen(picture, **keywords):
    """From 0 to 255."""
    return caw.learn(picture, **AS_IT_IS, **keywords).target * 255


def turned(orientation):
    exif = Image.Exif()
    exif[274] = orientation
    return exif


@pytest.mark.parametrize(
    ("mode", "options", "tolerance"),
    [
        ("1", {"compression": "group4", "tiffinfo": {266: 2}}, 0),
        ("L", {"compression": "tiff_lzw", "tiffinfo": {266: 2}}, 0),
        ("YCbCr", {"compression": "jpeg"}, 3),
        ("YCbCr", {"compression": "tiff_lzw"}, 2),
        ("RGB", {"compression": "jpeg"}, 2),
        ("L", {"compression": "jpeg"}, 2),
        ("CMYK", {}, 1),
    ],
)
def test_tiffs_of_scanners_printers_and_aircraft(mode, options, tolerance):
    photo().convert(mode).save("a.tif", **options)
    with Image.open("a.tif") as written:
        shown = np.asarray(written.convert("L" if mode in "1L" else "RGB"))
    assert_allclose(seen("a.tif"), shown, rtol=0, atol=tolerance + 1e-3)


@pytest.mark.parametrize("layout", [{"tile": (16, 32)}, {"tile": (64, 64)}, {"rowsperstrip": 7}])
@pytest.mark.parametrize("planes", ["separate", "contig"])
def test_tiles_and_strips_with_planes_apart_or_together(layout, planes):
    colors = np.asarray(photo())
    stored = colors.transpose(2, 0, 1) if planes == "separate" else colors
    tifffile.imwrite("a.tif", stored, photometric="rgb", planarconfig=planes, compression="zlib", **layout)
    assert_allclose(seen("a.tif"), colors, atol=1e-3)


def test_a_tile_that_was_never_written_is_empty():
    tile = np.full((16, 16), 200, "u1")
    tifffile.imwrite("a.tif", iter([tile, None]), shape=(16, 32), dtype="u1", tile=(16, 16))
    assert_allclose(seen("a.tif"), np.hstack([tile, 0 * tile]), atol=1e-3)


@pytest.mark.filterwarnings("ignore::caw_gpu.CawWarning")
def test_a_mask_over_colours_is_transparent_in_a_picture_and_missing_in_a_series():
    is_known = np.indices((40, 50))[1] > 9
    with tifffile.TiffWriter("a.tif") as file:
        for seed in range(3):
            file.write(np.asarray(photo(seed)), photometric="rgb", metadata=None)
            file.write(is_known, subfiletype=4, photometric="mask", metadata=None)
    with pytest.warns(caw.CawWarning, match="only the first"):
        assert_allclose(seen("a.tif"), np.where(is_known[..., None], photo(), 255), atol=1e-3)
    assert_array_equal(np.isnan(caw.fit("a.tif", function="linear", shared=True).state[..., 0]), ~is_known)


def test_a_webp_is_turned_though_its_exif_starts_as_a_jpeg_s():
    photo().save("a.webp", lossless=True, exif=turned(6))
    head, _, tail = Path("a.webp").read_bytes()[8:].rpartition(b"EXIF")
    body = head + b"EXIF" + struct.pack("<I", len(tail) + 2) + b"Exif\0\0" + tail[4:]
    Path("a.webp").write_bytes(b"RIFF" + struct.pack("<I", len(body)) + body)
    assert_allclose(seen("a.webp"), np.rot90(photo(), -1), atol=1e-3)


@pytest.mark.parametrize("name", ["a.gif", "a.png", "a.webp"])
def test_repeated_frames_that_a_writer_merged_are_all_there(name):
    frames = [photo(seed).convert("L") for seed in [0, 0, 0, 1, 2, 3, 3] * 2]
    frames[0].save(name, save_all=True, append_images=frames[1:], duration=80, lossless=True)
    with pytest.warns(caw.CawWarning, match="8 frames count as 14"):
        found = caw.fit(name, function="linear", shared=True)
    states = 0.3 + 0.6 * np.stack(list(map(np.asarray, frames))) / 255
    assert_allclose(found.weights, caw.fit(states, function="linear", shared=True, nodata=np.nan).weights, atol=1e-3)


@pytest.mark.parametrize("size", [(13, 21), (64, 70)])
def test_a_size_scales_a_target_as_pillow_does(size, program):
    photo().save("a.png")
    assert_allclose(seen("a.png", size=size), photo().resize(size[::-1], Image.BILINEAR), atol=1.01)
    line = "run --target a.png --size {}x{}".format(*size)
    program(f"{line} --steps 2 --out r.safetensors")
    assert program(f"{line} --steps 3 --resume r.safetensors")["shape"] == [*size, 3]


def test_a_size_needs_a_picture():
    with pytest.raises(ValueError, match="no picture to scale"):
        caw.learn(size=(8, 8))
    with pytest.raises(ValueError, match="no picture; drop size"):
        caw.learn(np.ones((4, 4, 4)), size=(8, 8))


def greys(count=4):
    return np.stack([np.asarray(photo(seed, (20, 16)).convert("L")) for seed in range(count)])


def files_of(pictures, extension="png"):
    names = [f"p{index}.{extension}" for index in range(len(pictures))]
    for name, picture in zip(names, pictures, strict=True):
        picture.save(name)
    return names


@pytest.mark.parametrize(("stored", "given"), [("files", 255), ("files", 65535), (255, 1), (1, 255)])
def test_a_cue_in_other_units_is_scaled_though_only_its_dark_part_is_known(stored, given):
    shades = greys()
    shades[:, :, :10] //= 40
    patterns = files_of([Image.fromarray(one) for one in shades]) if stored == "files" else shades / 255 * stored
    cue = np.where(np.arange(20) < 10, shades[2] / 255 * given, np.nan)
    with pytest.warns(caw.CawWarning, match="so the cue is"):
        start = caw.memorize(patterns).recall(cue, steps=0)
    assert_allclose(start, cue / given * (1 if stored == "files" else stored), atol=1e-4)


def test_a_raster_of_floats_is_read_alike_whatever_part_of_it_is_left():
    heights = greys() / 32 - 2
    heights[0] = heights[0].clip(0, 1)
    files = files_of([Image.fromarray(one.astype("f4")) for one in heights], "tif")
    cue = np.where((heights[1] > 0) & (heights[1] < 1), heights[1], np.nan)
    tifffile.imwrite("cue.tif", cue.astype("f4"))
    assert_allclose(caw.memorize(files, bits=12).recall("cue.tif", steps=0), cue, atol=2e-3)


def icon(corners):
    picture = Image.new("RGBA", (32, 32))
    ImageDraw.Draw(picture).regular_polygon((16, 16, 13), corners, rotation=20 * corners, fill="black")
    return picture


def test_a_clear_background_is_told_from_a_tear():
    memory = caw.memorize(files_of([icon(corners) for corners in range(3, 8)]))
    for index, pattern in enumerate(memory.patterns):
        assert_array_equal(memory.recall(f"p{index}.png", steps=0), pattern)
        torn = icon(index + 3)
        torn.paste(0, (0, 0, 16, 16))
        torn.save("torn.png")
        assert_array_equal(memory.recall("torn.png"), pattern)
    icon(11).save("stranger.png")
    assert not np.isnan(memory.recall("stranger.png", steps=0)).any()


@pytest.mark.parametrize("mode", ["L", "RGB"])
def test_patterns_with_their_channels_first_take_and_give_pictures(mode):
    pictures = [photo(seed, (20, 16)).convert(mode) for seed in range(3)]
    planes = np.array([np.atleast_3d(picture).transpose(2, 0, 1) for picture in pictures])
    result = caw.memorize(planes).recall(files_of(pictures)[1], steps=0, out_state="back.png")
    assert_array_equal(result, planes[1])
    with Image.open("back.png") as back:
        assert_array_equal(back, pictures[1])


def test_a_text_is_a_name_and_a_number_an_index():
    memory = caw.memorize(dict(zip("1234", greys(), strict=True)))
    assert [memory.recall(pattern=word, report=True)[1]["name"] for word in ("2", 2)] == ["2", "3"]


@pytest.mark.parametrize("kind", ["palette", "clear palette", "turned", "deep", "clear", "bits"])
def test_an_image_is_read_as_its_file_is(kind):
    picture, options = {
        "palette": (photo().quantize(16), {}),
        "clear palette": (photo().quantize(16), {"transparency": 3}),
        "turned": (photo(), {"exif": turned(8)}),
        "deep": (Image.fromarray(np.asarray(photo().convert("L")).astype("u2") * 250), {}),
        "clear": (icon(5), {}),
        "bits": (photo().convert("1"), {}),
    }[kind]
    picture.save("a.png", **options)
    with Image.open("a.png") as image:
        assert_array_equal(seen(image), seen("a.png"))
        memory = caw.memorize([image], radius=3)
        assert_array_equal(memory.patterns, caw.memorize("a.png", radius=3).patterns)
        assert_array_equal(memory.recall(image, steps=0), memory.patterns[0])


@pytest.mark.filterwarnings("ignore::caw_gpu.CawWarning")
def test_images_make_a_series_or_a_cycle():
    frames = [Image.fromarray(one) for one in greys()]
    frames[0].save("a.gif", save_all=True, append_images=frames[1:], duration=[50, 100, 50, 50])
    with Image.open("a.gif") as film:
        assert_allclose(caw.memorize(film, cycle=True).patterns * 255, greys(), atol=1e-3)
        assert_array_equal(caw.fit(film, shared=True).weights, caw.fit("a.gif", shared=True).weights)
    assert_allclose(caw.fit(frames, shared=True).state, 0.3 + 0.6 * greys()[-1] / 255, atol=1e-5)


def test_a_data_frame_s_labels_are_no_pixels():
    table = pd.DataFrame(greys().reshape(4, -1)).assign(target=[7, 1, 7, 3])
    with pytest.warns(caw.CawWarning, match="target"):
        assert_array_equal(caw.memorize(table).patterns, greys().reshape(4, -1))
