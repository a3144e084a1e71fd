/* `pixbuf_probe HOW FILE` loads a file through gdk-pixbuf. It prints a line that describes it, and then its pixels. */
#include <gdk-pixbuf/gdk-pixbuf.h>
#include <stdio.h>
#include <string.h>

static GdkPixbuf *load_in_pieces(const char *path, GError **error) {
    GdkPixbufLoader *loader = gdk_pixbuf_loader_new();
    FILE *file = fopen(path, "rb");
    guchar piece[7];
    for (size_t size; (size = fread(piece, 1, sizeof piece, file));)
        if (!gdk_pixbuf_loader_write(loader, piece, size, error))
            return NULL;
    return gdk_pixbuf_loader_close(loader, error) ? gdk_pixbuf_loader_get_pixbuf(loader) : NULL;
}

static const char *option(GdkPixbuf *pixbuf, const char *key) {
    const char *value = gdk_pixbuf_get_option(pixbuf, key);
    return value ? value : "none";
}

int main(int argc, char **argv) {
    if (argc != 3)
        return 2;
    const char *how = argv[1], *path = argv[2];
    if (!strcmp(how, "size")) {
        int width = 0, height = 0;
        gdk_pixbuf_get_file_info(path, &width, &height);
        printf("%d %d\n", width, height);
        return 0;
    }
    GError *error = NULL;
    GdkPixbuf *pixbuf = strcmp(how, "whole") ? load_in_pieces(path, &error) : gdk_pixbuf_new_from_file(path, &error);
    if (!pixbuf) {
        fprintf(stderr, "%s\n", error->message);
        return 1;
    }
    printf("%d %d %s %s\n", gdk_pixbuf_get_width(pixbuf), gdk_pixbuf_get_height(pixbuf), option(pixbuf, "orientation"),
           option(pixbuf, "icc-profile"));
    fwrite(gdk_pixbuf_read_pixels(pixbuf), 1, gdk_pixbuf_get_byte_length(pixbuf), stdout);
    return 0;
}
