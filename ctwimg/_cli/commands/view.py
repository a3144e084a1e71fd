"""view."""

import os
import threading
import webbrowser
from argparse import Namespace
from dataclasses import replace

from ..._base.errors import CtwiError
from ..._base.limits import Limits
from ..terminal import tell
from ..viewer.gallery import Gallery
from ..viewer.server import Server


def view(args: Namespace) -> int:
    if not os.path.isdir(args.path) and not os.path.isfile(args.path):
        os.stat(args.path)
        raise CtwiError(f"{args.path} is neither a file nor a folder")
    limits = replace(args.limits, image_bytes=Limits(**args.asked_limits).image_bytes)
    try:
        server = Server(Gallery(args.path, args.threads, limits), args.port)
    except OSError as error:
        raise CtwiError(f"cannot listen on port {args.port}: {error.strerror}; choose another with --port") from None
    with server:
        tell(server.url)
        tell("Press Ctrl-C to stop.", error=True)
        if not args.no_browser:  # some browsers do not return until they are closed
            threading.Thread(target=webbrowser.open, args=[server.url], daemon=True).start()
        try:
            server.serve_forever()
        except KeyboardInterrupt:  # the usual way to end
            return 0
    return 0
