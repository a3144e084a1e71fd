"""The numbers of TIFF 6.0, BigTIFF, Exif and their common extensions, by name."""

from enum import IntEnum


class Tag(IntEnum):
    NEW_SUBFILE_TYPE = 254
    SUBFILE_TYPE = 255
    IMAGE_WIDTH = 256
    IMAGE_LENGTH = 257
    BITS_PER_SAMPLE = 258
    COMPRESSION = 259
    PHOTOMETRIC = 262
    FILL_ORDER = 266
    IMAGE_DESCRIPTION = 270
    MAKE = 271
    MODEL = 272
    STRIP_OFFSETS = 273
    ORIENTATION = 274
    SAMPLES_PER_PIXEL = 277
    ROWS_PER_STRIP = 278
    STRIP_BYTE_COUNTS = 279
    X_RESOLUTION = 282
    Y_RESOLUTION = 283
    PLANAR_CONFIGURATION = 284
    FREE_OFFSETS = 288
    FREE_BYTE_COUNTS = 289
    T4_OPTIONS = 292
    T6_OPTIONS = 293
    RESOLUTION_UNIT = 296
    PREDICTOR = 317
    COLOUR_MAP = 320
    TILE_WIDTH = 322
    TILE_LENGTH = 323
    TILE_OFFSETS = 324
    TILE_BYTE_COUNTS = 325
    SUB_IFDS = 330
    EXTRA_SAMPLES = 338
    SAMPLE_FORMAT = 339
    JPEG_TABLES = 347
    JPEG_PROC = 512
    JPEG_AC_TABLES = 521
    YCBCR_SUBSAMPLING = 530
    REFERENCE_BLACK_WHITE = 532
    XMP = 700
    SONY_RAW_FILE_TYPE = 28672
    IMAGE_DEPTH = 32997
    TILE_DEPTH = 32998
    METAMORPH_PLANES = 33629
    EXIF_IFD = 34665
    ICC_PROFILE = 34675
    GPS_IFD = 34853
    MAKER_NOTE = 37500
    INTEROPERABILITY_IFD = 40965
    GDAL_NO_DATA = 42113
    DNG_VERSION = 50706
    CR2_SLICES = 50752
    SUB_TILE_BLOCK_SIZE = 50974
    ROW_INTERLEAVE_FACTOR = 50975
    COLUMN_INTERLEAVE_FACTOR = 52547


class FieldType(IntEnum):
    BYTE = 1
    ASCII = 2
    SHORT = 3
    LONG = 4
    RATIONAL = 5
    SBYTE = 6
    UNDEFINED = 7
    SSHORT = 8
    SLONG = 9
    SRATIONAL = 10
    FLOAT = 11
    DOUBLE = 12
    IFD = 13
    LONG8 = 16
    SLONG8 = 17
    IFD8 = 18


class Compression(IntEnum):
    NONE = 1
    CCITT_RLE = 2
    CCITT_T4 = 3
    CCITT_T6 = 4
    LZW = 5
    OLD_JPEG = 6
    JPEG = 7
    DEFLATE = 8
    SONY = 32767
    PACKBITS = 32773
    OLD_DEFLATE = 32946
    APERIO_JPEG_2000_YCBCR = 33003
    LOSSY_JPEG_2000 = 33004
    APERIO_JPEG_2000_RGB = 33005
    JPEG_2000 = 34712
    NIKON = 34713
    LERC = 34887
    DNG_LOSSY_JPEG = 34892
    LZMA = 34925
    ZSTD = 50000
    WEBP = 50001
    JPEG_XL = 50002
    DNG_JPEG_XL = 52546


class Photometric(IntEnum):
    WHITE_IS_ZERO = 0
    BLACK_IS_ZERO = 1
    RGB = 2
    PALETTE = 3
    CMYK = 5
    YCBCR = 6
    LAB = 8
    CFA = 32803
    LINEAR_RAW = 34892


class ExtraSample(IntEnum):
    UNSPECIFIED = 0
    PREMULTIPLIED_ALPHA = 1
    ALPHA = 2


class Predictor(IntEnum):
    NONE = 1
    HORIZONTAL = 2
    FLOATING_POINT = 3
    HORIZONTAL_X2 = 34892
    HORIZONTAL_X4 = 34893
    FLOATING_POINT_X2 = 34894
    FLOATING_POINT_X4 = 34895


class SampleFormat(IntEnum):
    UNSIGNED = 1
    SIGNED = 2
    FLOAT = 3
    UNDEFINED = 4


class ResolutionUnit(IntEnum):
    INCH = 2
    CENTIMETRE = 3


class FillOrder(IntEnum):
    TOP_BIT_FIRST = 1
    LOWEST_BIT_FIRST = 2


class PlanarConfiguration(IntEnum):
    CHUNKY = 1
    PLANAR = 2


REDUCED_RESOLUTION = 1
"""A flag of NEW_SUBFILE_TYPE."""
T4_TWO_DIMENSIONAL = 1
"""A flag of T4_OPTIONS."""

JPEG_COMPRESSIONS = (Compression.OLD_JPEG, Compression.JPEG, Compression.DNG_LOSSY_JPEG)
DIRECTORY_TAGS = frozenset({Tag.EXIF_IFD, Tag.GPS_IFD, Tag.INTEROPERABILITY_IFD})
RESOLUTION_TAGS = frozenset({Tag.X_RESOLUTION, Tag.Y_RESOLUTION, Tag.RESOLUTION_UNIT})

BLOCK_TAGS = {"icc_profile": Tag.ICC_PROFILE, "xmp": Tag.XMP}
"""By their keys in Pillow's info."""

_STRIP_TAGS = frozenset(
    {
        Tag.IMAGE_WIDTH,
        Tag.IMAGE_LENGTH,
        Tag.BITS_PER_SAMPLE,
        Tag.COMPRESSION,
        Tag.STRIP_OFFSETS,
        Tag.SAMPLES_PER_PIXEL,
        Tag.ROWS_PER_STRIP,
        Tag.STRIP_BYTE_COUNTS,
        Tag.PLANAR_CONFIGURATION,
        Tag.PREDICTOR,
        Tag.SAMPLE_FORMAT,
    }
)
_CODING_TAGS = frozenset(
    {
        Tag.FILL_ORDER,
        Tag.T4_OPTIONS,
        Tag.T6_OPTIONS,
        Tag.TILE_WIDTH,
        Tag.TILE_LENGTH,
        Tag.TILE_OFFSETS,
        Tag.TILE_BYTE_COUNTS,
        Tag.SUB_IFDS,
        Tag.JPEG_TABLES,
        Tag.YCBCR_SUBSAMPLING,
    }
)
_COLOUR_TAGS = frozenset({Tag.PHOTOMETRIC, Tag.COLOUR_MAP, Tag.EXTRA_SAMPLES, Tag.REFERENCE_BLACK_WHITE})
_INFO_TAGS = RESOLUTION_TAGS | {Tag.XMP, Tag.ICC_PROFILE}
_OLD_JPEG_TAGS = frozenset(range(Tag.JPEG_PROC, Tag.JPEG_AC_TABLES + 1))

LAYOUT_TAGS = _STRIP_TAGS | _CODING_TAGS | _COLOUR_TAGS | _INFO_TAGS | {Tag.NEW_SUBFILE_TYPE, Tag.SUBFILE_TYPE}
"""Those that say how a file lays out its samples, and those that Pillow's info already holds."""
SAMPLE_TAGS = _STRIP_TAGS | {Tag.IMAGE_DEPTH}
"""Those that say where the samples are."""
STALE_TAGS = _OLD_JPEG_TAGS | _CODING_TAGS | {Tag.FREE_OFFSETS, Tag.FREE_BYTE_COUNTS, Tag.TILE_DEPTH}
"""Those that no longer hold once the samples are written anew."""

MODES = {
    "1": (Photometric.BLACK_IS_ZERO, ()),
    "L": (Photometric.BLACK_IS_ZERO, ()),
    "I;16": (Photometric.BLACK_IS_ZERO, ()),
    "I": (Photometric.BLACK_IS_ZERO, ()),
    "F": (Photometric.BLACK_IS_ZERO, ()),
    "LA": (Photometric.BLACK_IS_ZERO, (ExtraSample.ALPHA,)),
    "La": (Photometric.BLACK_IS_ZERO, (ExtraSample.PREMULTIPLIED_ALPHA,)),
    "P": (Photometric.PALETTE, ()),
    "PA": (Photometric.PALETTE, (ExtraSample.ALPHA,)),
    "RGB": (Photometric.RGB, ()),
    "RGBA": (Photometric.RGB, (ExtraSample.ALPHA,)),
    "RGBa": (Photometric.RGB, (ExtraSample.PREMULTIPLIED_ALPHA,)),
    "RGBX": (Photometric.RGB, (ExtraSample.UNSPECIFIED,)),
    "CMYK": (Photometric.CMYK, ()),
    "YCbCr": (Photometric.YCBCR, ()),
    "LAB": (Photometric.LAB, ()),
}
"""Each of Pillow's modes as a photometric interpretation and the kinds of extra sample."""
