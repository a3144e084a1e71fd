"""Random web pages with what screens show: text, panels, controls, icons, shadows and small pictures."""

import base64
import colorsys
import html
import io
import random
from collections.abc import Sequence
from pathlib import Path

from PIL import Image

from .words import phrase, source_lines, words

SANS = ("Inter", "Roboto", "Open Sans", "Lato", "Cantarell", "Carlito", "Nimbus Sans", "Liberation Sans", "DejaVu Sans")
SERIF = ("Liberation Serif", "DejaVu Serif", "P052", "C059", "Nimbus Roman", "URW Bookman")
MONO = ("Fira Code", "DejaVu Sans Mono", "Liberation Mono", "Nimbus Mono PS")
_ICONS, _EMOJI = range(0xF000, 0xF1F0), range(0x1F300, 0x1F450)


class Page:
    def __init__(self, rng: random.Random, pictures: Sequence[Path]) -> None:
        self._rng, self._pictures = rng, pictures
        self._is_dark = rng.random() < 0.45
        self._accents = [self._colour(rng.uniform(0.4, 0.7), rng.uniform(0.5, 1)) for _ in range(3)]
        self._grounds = [self._neutral(is_dark=self._is_dark) for _ in range(3)]
        self._inks = [self._neutral(is_dark=not self._is_dark), self._colour(0.5, 0.05)]

    def html(self, width: int) -> str:
        rng = self._rng
        font = rng.choice(SANS if rng.random() < 0.85 else SERIF)
        columns = "".join(
            f"<div style='flex:{rng.uniform(1, 3)};min-width:0;overflow:hidden;padding:{rng.randint(4, 30)}px'>"
            f"{self._blocks(14)}</div>"
            for _ in range(rng.randint(1, 1 + width // 400))
        )
        return (
            f"<meta charset=utf-8><body style='margin:0;overflow:hidden;background:{self._grounds[0]};"
            f"color:{self._inks[0]};color-scheme:{'dark' if self._is_dark else 'light'};"
            f'font:{rng.randint(11, 19)}px/{rng.uniform(1.2, 1.8)} "{font}"\'>'
            f"{self._bar()}<div style='display:flex'>{columns}</div>"
        )

    def _colour(self, lightness: float, saturation: float) -> str:
        channels = colorsys.hls_to_rgb(self._rng.random(), lightness, saturation)
        return "#" + bytes(round(255 * each) for each in channels).hex()

    def _neutral(self, *, is_dark: bool) -> str:
        distance = self._rng.choice((0, self._rng.uniform(0, 0.1), self._rng.uniform(0, 0.25)))
        return self._colour(distance if is_dark else 1 - distance, self._rng.choice((0, self._rng.uniform(0, 0.3))))

    def _blocks(self, count: int) -> str:
        shares = {
            self._paragraph: 6,
            self._heading: 2,
            self._card: 2,
            self._menu: 2,
            self._bubbles: 1,
            self._controls: 1,
            self._table: 1,
            self._code: 1,
            self._drawing: 1,
            self._picture: 0.8,
        }
        return "".join(make() for make in self._rng.choices(list(shares), list(shares.values()), k=count))

    def _fill(self) -> str:
        rng = self._rng
        first, second = rng.sample(self._accents + self._grounds, 2)
        if rng.random() < 0.25:
            return f"linear-gradient({rng.choice((0, 90, 180, rng.randrange(360)))}deg,{first},{second} 400%)"
        return first

    def _box(self, fill: str) -> str:
        rng = self._rng
        style = f"background:{fill};border-radius:{rng.choice((0, 3, 6, 10, 18))}px;padding:{rng.randint(4, 14)}px;"
        if rng.random() < 0.4:
            style += f"border:1px solid {self._inks[1]};"
        if rng.random() < 0.35:
            style += f"box-shadow:0 {rng.randint(0, 8)}px {rng.randint(2, 30)}px rgba(0,0,0,{rng.uniform(0.1, 0.6)});"
        return style

    def _icon(self) -> str:
        if self._rng.random() < 0.15:
            return f"<span style='font-family:Noto Color Emoji'>{chr(self._rng.choice(_EMOJI))}</span> "
        colour = self._rng.choice(self._accents + self._inks * 2)
        return f"<span style='font:1.3em FontAwesome;color:{colour}'>{chr(self._rng.choice(_ICONS))}</span> "

    def _bar(self) -> str:
        rng = self._rng
        items = "".join(f"<span style='margin:1em'>{self._icon()}{phrase(rng, 1, 2)}</span>" for _ in range(8))
        if rng.random() < 0.3:
            style = f"position:fixed;z-index:1;height:{rng.randint(40, 160)}px;background:{self._grounds[1]}b0;"
            style += f"backdrop-filter:blur({rng.randint(6, 30)}px)"
        else:
            style = f"background:{self._fill()}"
        return f"<div style='width:100%;padding:.6em;white-space:nowrap;{style}'>{items}</div>"

    def _paragraph(self) -> str:
        rng = self._rng
        styles = (f"color:{self._accents[0]}",) * 3 + ("font-weight:bold", "font-style:italic", "font-size:.8em")
        spans = (
            f"{phrase(rng, 3, 25)} <span style='{rng.choice(styles)}'>{phrase(rng, 1, 3)}</span>" for _ in range(4)
        )
        return f"<p>{' '.join(spans)}</p>"

    def _heading(self) -> str:
        rng = self._rng
        style = f'font:{rng.choice((300, 400, 600, 700))} {rng.uniform(1.2, 3.5)}em "{rng.choice(SANS + SERIF)}";'
        if rng.random() < 0.4:
            style += self._box(self._fill())
        return f"<h1 style='{style}'>{phrase(rng, 1, 5)}</h1>"

    def _card(self) -> str:
        return f"<div style='margin:1em 0;{self._box(self._rng.choice(self._grounds))}'>{self._blocks(2)}</div>"

    def _menu(self) -> str:
        rng = self._rng
        style = f"padding:{rng.uniform(0, 0.6)}em;border-bottom:{rng.randint(0, 1)}px solid {self._grounds[1]}"
        return "".join(
            f"<div style='{style}'>{self._icon()}{phrase(rng, 1, 4)}</div>" for _ in range(rng.randint(2, 7))
        )

    def _bubbles(self) -> str:
        rng = self._rng
        styles = self._box(self._fill()) + "color:white;margin-left:auto", self._box(self._grounds[2])
        return "".join(
            f"<p style='width:fit-content;{rng.choice(styles)};border-radius:1.1em'>{phrase(rng, 1, 9)}</p>"
            for _ in range(rng.randint(2, 6))
        )

    def _controls(self) -> str:
        rng = self._rng
        kinds = ("text", "button", "checkbox", "radio", "range", "number", "date")
        inputs = (f"<input type={kind} checked value='{phrase(rng, 1, 2)}'>" for kind in rng.sample(kinds, 4))
        button = f"<b style='display:inline-block;{self._box(self._fill())}'>{phrase(rng, 1, 3)}</b>"
        return f"<p>{' '.join(inputs)} {button}</p>"

    def _table(self) -> str:
        rng = self._rng
        rows = (
            f"<tr style='background:{self._grounds[row % 2]}'><td>{phrase(rng, 1, 2)}"
            + "".join(f"<td>{rng.lognormvariate(3, 3):.2f}" for _ in range(4))
            for row in range(rng.randint(3, 10))
        )
        return f"<table border={rng.randint(0, 1)} style='border-collapse:collapse;width:100%'>{''.join(rows)}</table>"

    def _code(self) -> str:
        rng = self._rng
        colours = self._accents + self._inks
        lines = (
            " ".join(
                f"<span style='color:{colours[len(word) % len(colours)]}'>{html.escape(word)}</span>"
                for word in line.split(" ")
            )
            for line in source_lines(rng, rng.randint(4, 20))
        )
        style = f'font-family:"{rng.choice(MONO)}";{self._box(self._grounds[1])}'
        return f"<pre style='{style}'>{'<br>'.join(lines)}</pre>"

    def _drawing(self) -> str:
        rng, shapes = self._rng, []
        for colour in self._accents:
            points = [(x, rng.uniform(10, 190)) for x in range(10, 500, rng.randint(15, 90))]
            path = " ".join(f"{x},{y}" for x, y in points)
            shapes.append(f"<polyline points='{path}' fill=none stroke={colour} stroke-width={rng.uniform(0.7, 3)} />")
            shapes += [f"<circle cx={x} cy={y} r={rng.choice((0, 3, 3, 12))} fill={colour} />" for x, y in points[::2]]
            shapes.append(f"<text x=20 y={points[0][1]} fill={colour}>{html.escape(words(rng, 1, 1)[0])}</text>")
        return f"<svg viewBox='0 0 500 200'>{''.join(shapes)}</svg>"

    def _picture(self) -> str:
        rng, file = self._rng, io.BytesIO()
        with Image.open(rng.choice(self._pictures)) as source:
            image = source.convert("RGB")
        image.thumbnail((rng.randint(100, 500),) * 2)
        kind = rng.choice(("png", "jpeg"))
        image.save(file, kind)
        address = f"data:image/{kind};base64,{base64.b64encode(file.getvalue()).decode()}"
        style = f"float:right;width:{rng.randint(24, 160)}px;border-radius:{rng.choice((0, 0, 8, 99))}px"
        return f"<img src='{address}' style='{style}'>"
