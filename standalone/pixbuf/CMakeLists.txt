install(FILES ctwi.xml DESTINATION "${CMAKE_INSTALL_DATADIR}/mime/packages")
install(FILES ctwi.magic DESTINATION "${CMAKE_INSTALL_DATADIR}/ctwi")

find_package(PkgConfig QUIET)
if(PKG_CONFIG_FOUND)
  pkg_check_modules(PIXBUF QUIET IMPORTED_TARGET gdk-pixbuf-2.0)
endif()
if(NOT PIXBUF_FOUND)
  message(STATUS "gdk-pixbuf was not found, so its loader is left out")
  return()
endif()

# With the library inside it, so that it loads from any prefix and in a thumbnailer's sandbox.
add_library(pixbufloader-ctwi MODULE io-ctwi.c)
target_link_libraries(pixbufloader-ctwi PRIVATE ctwi_static PkgConfig::PIXBUF)
set_target_properties(pixbufloader-ctwi PROPERTIES LIBRARY_OUTPUT_DIRECTORY "${PROJECT_BINARY_DIR}")
if(CMAKE_SYSTEM_NAME STREQUAL "Linux")
  # A viewer may have loaded another libctwi.
  target_link_options(pixbufloader-ctwi PRIVATE "LINKER:--exclude-libs,ALL")
endif()
pkg_get_variable(PIXBUF_ABI gdk-pixbuf-2.0 gdk_pixbuf_binary_version)
install(TARGETS pixbufloader-ctwi DESTINATION "${CMAKE_INSTALL_LIBDIR}/gdk-pixbuf-2.0/${PIXBUF_ABI}/loaders")

pkg_get_variable(PIXBUF_PREFIX gdk-pixbuf-2.0 prefix)
set(THUMBNAILER "${PIXBUF_PREFIX}/bin/gdk-pixbuf-thumbnailer")
configure_file(ctwi.thumbnailer.in ctwi.thumbnailer @ONLY)
install(FILES "${CMAKE_CURRENT_BINARY_DIR}/ctwi.thumbnailer" DESTINATION "${CMAKE_INSTALL_DATADIR}/thumbnailers")
