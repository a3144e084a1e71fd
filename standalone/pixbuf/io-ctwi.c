/* A gdk-pixbuf loader, so that GTK's viewers and file managers show the first frame of a .ctwi file. */
#define GDK_PIXBUF_ENABLE_BACKEND
#include "ctwi.h"
#include <errno.h>
#include <gdk-pixbuf/gdk-pixbuf.h>
#include <string.h>

/* A file manager opens whatever it comes across, so these are well below the library's defaults. */
#define MOST_PIXELS ((uint64_t)1 << 28)
#define MOST_IMAGE_BYTES ((uint64_t)1 << 32) /* of all frames, although few are decoded */
#define MOST_SPAN_BYTES ((uint64_t)1 << 30)
#define MOST_METADATA_BYTES ((uint64_t)1 << 26)
#define MOST_FILE_BYTES ((gsize)1 << 30)

enum { MOST_THREADS = 4 /* each holds a model */, RGBA_BYTES = 4, SAMPLE_BITS = 8, READ_BYTES = 1 << 16 };

/* ---- Threads ---- */

typedef struct {
    void (*task)(void *argument, size_t index);
    void *argument;
    size_t count;
    gsize next;
} Queue;

static gpointer work_through(gpointer argument) {
    Queue *queue = argument;
    for (size_t index; (index = (size_t)g_atomic_pointer_add(&queue->next, 1)) < queue->count;)
        queue->task(queue->argument, index);
    return NULL;
}

static void run_tasks(void *context, void (*task)(void *argument, size_t index), void *argument, size_t count) {
    (void)context;
    Queue queue = {task, argument, count, 0};
    GThread *threads[MOST_THREADS];
    size_t wanted = MIN(count, MIN(g_get_num_processors(), MOST_THREADS)), started = 0;
    while (started + 1 < wanted && (threads[started] = g_thread_try_new("ctwi", work_through, &queue, NULL)))
        started++;
    work_through(&queue);
    while (started)
        g_thread_join(threads[--started]);
}

/* ---- Decoding ---- */

/* One load. Nothing can be decoded before the file is whole, so its bytes are collected. */
typedef struct {
    GdkPixbufModuleSizeFunc tell_size;
    GdkPixbufModulePreparedFunc tell_prepared;
    GdkPixbufModuleUpdatedFunc tell_updated;
    gpointer user_data;
    guint8 *data;
    gsize size, capacity;
    gboolean has_failed;
} Load;

static void set_error(GError **error, const ctwi_error *cause) {
    GdkPixbufError code = GDK_PIXBUF_ERROR_CORRUPT_IMAGE;
    if (cause->status == CTWI_ERROR_MEMORY || cause->status == CTWI_ERROR_LIMIT)
        code = GDK_PIXBUF_ERROR_INSUFFICIENT_MEMORY;
    else if (cause->status == CTWI_ERROR_TOO_NEW || cause->status == CTWI_ERROR_BEYOND_CORE)
        code = GDK_PIXBUF_ERROR_UNSUPPORTED_OPERATION;
    g_set_error(error, GDK_PIXBUF_ERROR, (gint)code, "Cannot show the .ctwi file: %s", cause->message);
}

/* The pixels are RGB by now, so a profile for gray or CMYK would not fit them. */
static gboolean is_rgb_profile(ctwi_bytes profile) {
    enum { SPACE_OFFSET = 16, SPACE_BYTES = 4 };
    return profile.size >= SPACE_OFFSET + SPACE_BYTES && !memcmp(profile.data + SPACE_OFFSET, "RGB ", SPACE_BYTES);
}

static void set_options(GdkPixbuf *pixbuf, const ctwi_frame *frame) {
    if (is_rgb_profile(frame->icc_profile)) {
        gchar *text = g_base64_encode(frame->icc_profile.data, frame->icc_profile.size);
        gdk_pixbuf_set_option(pixbuf, "icc-profile", text);
        g_free(text);
    }
    if (frame->orientation > 1) {
        const gchar digit[] = {(gchar)('0' + frame->orientation), 0};
        gdk_pixbuf_set_option(pixbuf, "orientation", digit);
    }
}

static void free_pixels(guchar *pixels, gpointer nothing) {
    (void)nothing;
    g_free(pixels);
}

/* A caller that only asks for the size answers with 0. Any other scaling is done by gdk-pixbuf. */
static gboolean wants_pixels(const Load *load, const ctwi_frame *frame) {
    gint width = (gint)frame->width, height = (gint)frame->height;
    if (load->tell_size)
        load->tell_size(&width, &height, load->user_data);
    return width && height;
}

static GdkPixbuf *first_frame(const Load *load, ctwi_file *file, ctwi_error *cause) {
    ctwi_frame frame;
    if (ctwi_describe_frame(file, 0, &frame, cause) != CTWI_SUCCESS)
        return NULL;
    if (!frame.size) {
        *cause = (ctwi_error){CTWI_ERROR_ARGUMENT, "its picture is empty"};
        return NULL;
    }
    if (!wants_pixels(load, &frame)) {
        *cause = (ctwi_error){CTWI_ERROR_CANCELLED, "no pixels were asked for"};
        return NULL;
    }
    gsize row_bytes = (gsize)RGBA_BYTES * frame.width, size = row_bytes * frame.height; /* MOST_PIXELS bounds both */
    guchar *pixels = g_try_malloc(size);
    if (!pixels) {
        *cause = (ctwi_error){CTWI_ERROR_MEMORY, "there is not enough memory"};
        return NULL;
    }
    if (ctwi_decode_rgba(file, 0, pixels, size, cause) != CTWI_SUCCESS) {
        g_free(pixels);
        return NULL;
    }
    GdkPixbuf *pixbuf = gdk_pixbuf_new_from_data(pixels, GDK_COLORSPACE_RGB, TRUE, SAMPLE_BITS, (int)frame.width,
                                                 (int)frame.height, (int)row_bytes, free_pixels, NULL);
    set_options(pixbuf, &frame);
    return pixbuf;
}

static GdkPixbuf *decode(const Load *load, GError **error) {
    ctwi_options options = ctwi_default_options();
    options.limits.pixels = MOST_PIXELS;
    options.limits.image_bytes = MOST_IMAGE_BYTES;
    options.limits.span_bytes = MOST_SPAN_BYTES;
    options.limits.metadata_bytes = MOST_METADATA_BYTES;
    options.run = run_tasks;
    ctwi_error cause;
    ctwi_file *file = ctwi_open_memory(load->data, load->size, &options, &cause);
    GdkPixbuf *pixbuf = NULL;
    if (file) {
        pixbuf = first_frame(load, file, &cause);
        ctwi_close(file);
    }
    if (!pixbuf)
        set_error(error, &cause);
    return pixbuf;
}

/* ---- What gdk-pixbuf calls ---- */

static gpointer begin_load(GdkPixbufModuleSizeFunc tell_size, GdkPixbufModulePreparedFunc tell_prepared,
                           GdkPixbufModuleUpdatedFunc tell_updated, gpointer user_data, GError **error) {
    (void)error;
    Load *load = g_new(Load, 1);
    *load = (Load){
        .tell_size = tell_size, .tell_prepared = tell_prepared, .tell_updated = tell_updated, .user_data = user_data};
    return load;
}

/* GByteArray would end the whole program if memory ran out. */
static gboolean load_increment(gpointer context, const guchar *data, guint size, GError **error) {
    Load *load = context;
    if (size > load->capacity - load->size) {
        gsize capacity = size > MOST_FILE_BYTES - load->size ? 0 : MIN(2 * (load->size + size), MOST_FILE_BYTES);
        guint8 *larger = capacity ? g_try_realloc(load->data, capacity) : NULL;
        if (!larger) {
            set_error(error, &(ctwi_error){CTWI_ERROR_MEMORY, "it is too large"});
            load->has_failed = TRUE;
            return FALSE;
        }
        load->data = larger;
        load->capacity = capacity;
    }
    if (size)
        memcpy(load->data + load->size, data, size);
    load->size += size;
    return TRUE;
}

static gboolean stop_load(gpointer context, GError **error) {
    Load *load = context;
    GdkPixbuf *pixbuf = load->has_failed ? NULL : decode(load, error);
    gboolean went_well = pixbuf || load->has_failed; /* that failure has been reported already */
    if (pixbuf) {
        if (load->tell_prepared)
            load->tell_prepared(pixbuf, NULL, load->user_data);
        if (load->tell_updated)
            load->tell_updated(pixbuf, 0, 0, gdk_pixbuf_get_width(pixbuf), gdk_pixbuf_get_height(pixbuf),
                               load->user_data);
        g_object_unref(pixbuf);
    }
    g_free(load->data);
    g_free(load);
    return went_well;
}

static GdkPixbuf *load_whole(FILE *stream, GError **error) {
    Load load = {0};
    guchar buffer[READ_BYTES];
    for (size_t size; !load.has_failed && (size = fread(buffer, 1, sizeof buffer, stream));)
        load_increment(&load, buffer, (guint)size, error);
    GdkPixbuf *pixbuf = NULL;
    if (!load.has_failed && ferror(stream))
        g_set_error_literal(error, G_FILE_ERROR, (gint)g_file_error_from_errno(errno), g_strerror(errno));
    else if (!load.has_failed)
        pixbuf = decode(&load, error);
    g_free(load.data);
    return pixbuf;
}

G_MODULE_EXPORT void fill_vtable(GdkPixbufModule *module) {
    module->load = load_whole;
    module->begin_load = begin_load;
    module->load_increment = load_increment;
    module->stop_load = stop_load;
}

G_MODULE_EXPORT void fill_info(GdkPixbufFormat *format) {
    enum { CERTAIN = 100 };
    static GdkPixbufModulePattern signatures[] = {{"\211CTWI", NULL, CERTAIN}, {NULL, NULL, 0}};
    static gchar *mime_types[] = {"image/x-ctwi", NULL}, *extensions[] = {"ctwi", NULL};
    format->name = "ctwi";
    format->signature = signatures;
    format->description = "CTWI image";
    format->mime_types = mime_types;
    format->extensions = extensions;
    format->flags = GDK_PIXBUF_FORMAT_THREADSAFE;
    format->license = "MIT";
}
