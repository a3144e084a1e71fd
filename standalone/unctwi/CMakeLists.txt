find_package(Threads REQUIRED)

file(GLOB SOURCES CONFIGURE_DEPENDS *.c)
add_executable(unctwi ${SOURCES})
target_link_libraries(unctwi PRIVATE ctwi_static Threads::Threads)
set_target_properties(unctwi PROPERTIES RUNTIME_OUTPUT_DIRECTORY "${PROJECT_BINARY_DIR}")
install(TARGETS unctwi)
