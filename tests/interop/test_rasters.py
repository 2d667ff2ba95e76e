"""Rasters that GDAL writes, and ours as GDAL reads them."""

import struct

import numpy as np
import pyarrow.parquet as pq
import pytest
import rasterio
from command import fail, rows, run, succeed

PLACE = {"crs": "EPSG:32632", "transform": rasterio.Affine(10, 0, 400000.1, 0, -10, 5500000.7)}
TILED = {"tiled": True, "blockxsize": 32, "blockysize": 16}


def write(path, dtype="float32", nodata=99, bands=1, tags=(), **options):
    cells = np.random.default_rng(1).integers(0, 90, (37, 45)).astype(dtype)
    if nodata is not None:
        cells[:16, :32] = cells[20, 3] = nodata
    profile = {"driver": "GTiff", "width": 45, "height": 37, "count": bands, "dtype": dtype, "nodata": nodata}
    with rasterio.open(path, "w", **{**profile, **PLACE, **options}) as raster:
        raster.update_tags(**dict(tags))
        raster.write(np.stack([cells + band for band in range(bands)]).astype(dtype))
    return path


def assert_read_as_gdal_does(path):
    assert run("sql", f"FROM '{path}'", "-o", path.with_suffix(".parquet")).returncode == 0
    found = {
        name: column.to_numpy()
        for name, column in zip("xyvXY", pq.read_table(path.with_suffix(".parquet")), strict=True)
    }
    with rasterio.open(path) as raster:
        cells = raster.read(1, masked=True)
        ys, xs = np.nonzero(~np.ma.getmaskarray(cells))
        assert (found["x"].tolist(), found["y"].tolist()) == (xs.tolist(), ys.tolist())
        assert found["v"].tolist() == cells.compressed().tolist()
        assert np.allclose([found["X"], found["Y"]], raster.xy(ys, xs), rtol=0, atol=1e-6)


def assert_alike(ours, theirs):
    with rasterio.open(ours) as a, rasterio.open(theirs) as b:
        assert (a.shape, a.dtypes[0], repr(a.nodata), a.crs) == (b.shape, b.dtypes[0], repr(b.nodata), b.crs)
        assert a.transform.almost_equals(b.transform)
        assert np.array_equal(a.read(1), b.read(1), equal_nan=True)


@pytest.mark.parametrize(
    "options",
    [
        {"nodata": None},
        {"nodata": np.nan, "dtype": "float64", "endianness": "big"},
        {"nodata": float(np.finfo("float32").min), "compress": "zstd", "predictor": 3, **TILED},
        {"compress": "lzw", "predictor": 3, "endianness": "big", "blockysize": 5},
        {"compress": "deflate", "predictor": 2, "dtype": "int16", "bigtiff": "yes", **TILED},
        {"compress": "packbits", "dtype": "uint8"},
        {"dtype": "int64", "sparse_ok": True, **TILED},
        {"dtype": "uint16", "bands": 2, "compress": "lzw", "predictor": 2, **TILED},
        {"bands": 3, "interleave": "band", "blockysize": 8},
        {"bands": 2, "interleave": "band", "compress": "deflate", "blockysize": 8},
        {"tags": {"AREA_OR_POINT": "Point"}},
        {"transform": rasterio.Affine(8, 6, 100, 6, -8, 200)},
    ],
)
def test_a_geotiff_is_read_and_written_back(tmp_path, options):
    path = write(tmp_path / "in.tif", **options)
    assert_read_as_gdal_does(path)
    assert run("sql", f"SELECT * FROM '{path}' ORDER BY value", "-o", tmp_path / "out.tif").returncode == 0
    assert_alike(tmp_path / "out.tif", path)


def test_an_ascii_grid_keeps_its_coordinate_system_in_both_formats(tmp_path):
    path = write(tmp_path / "in.asc", dtype="int32", driver="AAIGrid")
    assert_read_as_gdal_does(path)
    for name in ("out.asc", "out.tif"):
        succeed("sql", f"SELECT x, y, value FROM flood_grid('{path}')", "-o", tmp_path / name)
        assert_alike(tmp_path / name, path)


@pytest.mark.parametrize("nodata", [-9999.9, 1e20])
def test_no_data_of_an_ascii_grid_of_floats(tmp_path, nodata):
    path = write(tmp_path / "in.asc", nodata=nodata, driver="AAIGrid")
    assert rows(f"SELECT count(*), min(value), max(value) FROM '{path}'") == [(str(45 * 37 - 16 * 32 - 1), "0", "89")]


def test_lzw_tiles_that_are_all_alike(tmp_path):
    profile = {"width": 257, "height": 300, "count": 1, "dtype": "int16", "tiled": True, "compress": "lzw"}
    with rasterio.open(tmp_path / "t.tif", "w", driver="GTiff", **profile, **PLACE) as raster:
        raster.write(np.full((1, 300, 257), 7, "int16"))
    assert rows(f"SELECT sum(value) FROM '{tmp_path}/t.tif'") == [(str(7 * 257 * 300),)]


def test_what_gdal_keeps_beside_a_plain_tiff(tmp_path):
    path = write(tmp_path / "in.tif", profile="BASELINE")
    assert_read_as_gdal_does(path)
    succeed("sql", f"FROM '{path}'", "-o", tmp_path / "out.tif")
    assert_alike(tmp_path / "out.tif", path)
    assert "in.tif.aux.xml" in run("sql", f"FROM '{tmp_path}/out.tif'", "-o", path).stderr


def test_a_scale_stays_with_heights_alone(tmp_path):
    path = write(tmp_path / "in.tif", dtype="int16")
    with rasterio.open(path, "r+") as raster:
        raster.scales, raster.offsets = [0.1], [5]
    for column, scale in [("level", (0.1,)), ("lake", (1,))]:
        done = run("sql", f"SELECT x, y, {column} FROM flood_grid('{path}')", "-o", tmp_path / "out.tif")
        assert "given as stored" in done.stderr
        with rasterio.open(tmp_path / "out.tif") as raster:
            assert raster.scales == scale


def test_rasters_side_by_side_are_one_grid(tmp_path):
    write(tmp_path / "west.tif", nodata=None)
    write(tmp_path / "east.tif", nodata=None, transform=rasterio.Affine(10, 0, 400450.1, 0, -10, 5500000.7))
    assert "map_x" in fail("sql", f"FROM flood_grid('{tmp_path}')")
    query = f"SELECT count(DISTINCT x) FROM flood_grid('{tmp_path}', x_column => 'map_x', y_column => 'map_y')"
    assert rows(query) == [("90",)]


def test_what_cannot_be_read_is_refused_by_name(tmp_path):
    assert "LERC" in fail("sql", f"FROM '{write(tmp_path / 'lerc.tif', compress='lerc')}'")
    with rasterio.Env(GDAL_TIFF_INTERNAL_MASK=True), rasterio.open(write(tmp_path / "mask.tif"), "r+") as raster:
        raster.write_mask(np.eye(37, 45, dtype=bool))
    assert "mask" in fail("sql", f"FROM '{tmp_path}/mask.tif'")
    whole = write(tmp_path / "t.tif", compress="deflate", predictor=3).read_bytes()
    (tmp_path / "t.tif").write_bytes(whole[:-100])
    assert "cut short" in fail("sql", f"FROM '{tmp_path}/t.tif'")
    for tag, old, new, words in [(256, 45, 65535, "claims 65535 by 37"), (317, 3, 34894, "redictor")]:
        whole = write(
            tmp_path / "t.tif", compress="packbits" if tag == 256 else "deflate", predictor=1 if tag == 256 else 3
        )
        entry = struct.pack("<HHI", tag, 3, 1)
        whole.write_bytes(whole.read_bytes().replace(entry + struct.pack("<H", old), entry + struct.pack("<H", new)))
        assert words in fail("sql", f"FROM '{whole}'")
