cmake_minimum_required(VERSION 3.17)
project(numdiff_ros)

find_package(ament_cmake REQUIRED)
find_package(ament_cmake_python REQUIRED)
find_package(geometry_msgs REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(std_msgs REQUIRED)

rosidl_generate_interfaces(${PROJECT_NAME}
  msg/Threat.msg
  msg/TrackCollision.msg
  msg/TrackCollisionArray.msg
  msg/TrackedPoint.msg
  msg/TrackedPointArray.msg
  msg/TrackState.msg
  msg/TrackStateArray.msg
  DEPENDENCIES geometry_msgs std_msgs
)

# CMake refuses to export an include folder inside the source tree, which is where .venv keeps NumPy's.
set(python_support ${PROJECT_NAME}__rosidl_generator_py)
if(TARGET ${python_support})
  get_target_property(includes ${python_support} INTERFACE_INCLUDE_DIRECTORIES)
  if(includes MATCHES "/\\.venv[^/]*/")
    set_target_properties(${python_support} PROPERTIES INTERFACE_INCLUDE_DIRECTORIES "$<BUILD_INTERFACE:${includes}>")
  endif()
endif()

# rosidl installs a Python package of this name, so ament_python_install_package would clash, and our modules join it.
# Whose __init__.py is installed last depends on the release of ament_cmake, so rosidl's empty one becomes a copy of ours.
configure_file(${PROJECT_NAME}/__init__.py rosidl_generator_py/${PROJECT_NAME}/__init__.py COPYONLY)
set(python_package "${PYTHON_INSTALL_DIR}/${PROJECT_NAME}")
install(DIRECTORY ${PROJECT_NAME}/ DESTINATION ${python_package}
  PATTERN "*.pyc" EXCLUDE PATTERN "__pycache__" EXCLUDE PATTERN "*.so" EXCLUDE PATTERN "kernel" EXCLUDE)
install(DIRECTORY config msg DESTINATION ${python_package}/share)

# The default estimator's kernel. It is optimised whatever the build type, since colcon's default has no optimisation.
find_package(Python3 REQUIRED COMPONENTS Interpreter Development)
set(kernel_folder ${PROJECT_NAME}/estimators/robust)
file(GLOB kernel_sources CONFIGURE_DEPENDS ${kernel_folder}/kernel/*.c)
Python3_add_library(_kernel MODULE WITH_SOABI ${kernel_sources})
target_compile_options(_kernel PRIVATE -O3 -fno-math-errno -fvisibility=hidden -Wall -Wextra -Wno-psabi)
target_link_libraries(_kernel PRIVATE m)
install(TARGETS _kernel LIBRARY DESTINATION ${PYTHON_INSTALL_DIR}/${kernel_folder})

install(DIRECTORY config launch DESTINATION share/${PROJECT_NAME} PATTERN "*.pyc" EXCLUDE PATTERN "__pycache__" EXCLUDE)
install(
  PROGRAMS scripts/bin/differentiator_node scripts/bin/emergency_brake_node scripts/bin/numdiff
  DESTINATION lib/${PROJECT_NAME}
)
install(PROGRAMS scripts/bin/numdiff DESTINATION bin)

if(BUILD_TESTING)
  find_package(ament_cmake_pytest REQUIRED)
  # Run from the build folder: in the source tree, numdiff_ros/ hides the generated numdiff_ros.msg.
  ament_add_pytest_test(tests test WORKING_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR} TIMEOUT 1200)
endif()

ament_export_dependencies(rosidl_default_runtime)
ament_package()
