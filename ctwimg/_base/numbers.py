"""The numbers that stand for names in a file (docs/format.md). None of them may ever change."""


class Numbers(dict[str | None, int]):
    def __init__(self, numbers: dict[str | None, int]) -> None:
        super().__init__(numbers)
        self._names = {number: name for name, number in numbers.items()}

    def name_of(self, number: int) -> str | None:
        """None if this release does not know it."""
        return self._names.get(number)


# fmt: off
EFFORT_NUMBERS = Numbers({"fast": 0, "default": 1, "max": 2})
CODINGS = Numbers({"stored": 0, "ctw": 1, "pcontext": 2, "bitplane": 3, "ctm": 4, "dct": 5})
TYPE_NUMBERS = Numbers({
    "|b1": 0, "|u1": 1, "|i1": 2,
    "<u2": 3, "<i2": 4, "<u4": 5, "<i4": 6, "<u8": 7, "<i8": 8, "<f2": 9, "<f4": 10, "<f8": 11,
    ">u2": 12, ">i2": 13, ">u4": 14, ">i4": 15, ">u8": 16, ">i8": 17, ">f2": 18, ">f4": 19, ">f8": 20,
})
MODE_NUMBERS = Numbers({
    None: 0, "1": 1, "L": 2, "P": 3, "LA": 4, "La": 5, "PA": 6, "RGB": 7, "YCbCr": 8, "LAB": 9, "HSV": 10, "RGBA": 11,
    "RGBa": 12, "RGBX": 13, "CMYK": 14, "I": 15, "F": 16, "I;16": 17, "I;16L": 18, "I;16B": 19, "I;16N": 20, "DCT": 21,
})
FORMAT_NUMBERS = Numbers({
    None: 0, "png": 1, "tiff": 2, "pnm": 3, "gif": 4, "bmp": 5, "webp": 6, "jpeg": 7, "pam": 8, "pfm": 9, "dicom": 10,
    "fits": 11, "nifti": 12, "npy": 13, "jpeg2000": 14, "jpegxl": 15, "heif": 16, "exr": 17,
})
# fmt: on
