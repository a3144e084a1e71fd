cmake_minimum_required(VERSION 3.16)
project(ctwi VERSION 1.0.0 LANGUAGES C)
include(GNUInstallDirs)

if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release)
endif()
set(CMAKE_C_STANDARD 11)
set(CMAKE_C_STANDARD_REQUIRED ON)
set(CMAKE_C_EXTENSIONS OFF)

set(ROOT "${CMAKE_CURRENT_SOURCE_DIR}/..")
file(GLOB READER CONFIGURE_DEPENDS src/*.c src/*/*.c)
file(STRINGS kernels.txt KERNELS REGEX "^[a-z]")
list(TRANSFORM KERNELS PREPEND "${ROOT}/csrc/")

# A source bundle has the tables already, and so needs no Python.
set(TABLES "${CMAKE_CURRENT_SOURCE_DIR}/tables.c")
if(NOT EXISTS "${TABLES}")
  find_package(Python3 3.9 REQUIRED COMPONENTS Interpreter)
  file(GLOB MODELS CONFIGURE_DEPENDS "${ROOT}/ctwimg/_models/*")
  set(TABLES "${CMAKE_CURRENT_BINARY_DIR}/tables.c")
  add_custom_command(
    OUTPUT "${TABLES}"
    COMMAND Python3::Interpreter "${CMAKE_CURRENT_SOURCE_DIR}/make_tables.py" "${ROOT}/ctwimg/_models" "${TABLES}"
    DEPENDS make_tables.py ${MODELS}
    VERBATIM)
endif()

add_library(objects OBJECT ${KERNELS} ${READER} "${TABLES}")
target_include_directories(objects PRIVATE include src "${ROOT}/csrc")
set_target_properties(objects PROPERTIES POSITION_INDEPENDENT_CODE ON C_VISIBILITY_PRESET hidden)
# Files decode alike everywhere only if the compiler keeps every floating-point operation as written.
if(MSVC)
  target_compile_options(objects PRIVATE /fp:strict)
else()
  target_compile_options(objects PRIVATE -fno-fast-math -ffp-contract=off -fno-trapping-math)
endif()
if(NOT WIN32)
  target_compile_definitions(objects PRIVATE "CTWI_API=__attribute__((visibility(\"default\")))")
endif()

add_library(ctwi SHARED $<TARGET_OBJECTS:objects>)
add_library(ctwi_static STATIC $<TARGET_OBJECTS:objects>)
set_target_properties(ctwi PROPERTIES VERSION ${PROJECT_VERSION} SOVERSION ${PROJECT_VERSION_MAJOR}
                                      WINDOWS_EXPORT_ALL_SYMBOLS ON)
if(NOT MSVC)
  set_target_properties(ctwi_static PROPERTIES OUTPUT_NAME ctwi)
endif()
foreach(library ctwi ctwi_static)
  target_include_directories(${library} PUBLIC include)
  if(UNIX)
    target_link_libraries(${library} PRIVATE m)
  endif()
endforeach()

# Relative, so that it holds under whatever prefix it is installed.
file(RELATIVE_PATH PREFIX_FROM_PKGCONFIG "${CMAKE_INSTALL_FULL_LIBDIR}/pkgconfig" "${CMAKE_INSTALL_PREFIX}")
configure_file(ctwi.pc.in ctwi.pc @ONLY)
install(TARGETS ctwi ctwi_static)
install(FILES include/ctwi.h TYPE INCLUDE)
install(FILES "${CMAKE_CURRENT_BINARY_DIR}/ctwi.pc" DESTINATION "${CMAKE_INSTALL_LIBDIR}/pkgconfig")

# Its files are built in another folder than `unctwi`, since the program takes that name.
add_subdirectory(unctwi program)
add_subdirectory(pixbuf)
