# The Veins plug-in, as the shared library libpsilink_veins. OMNeT++ and Veins must be built already.
cmake_minimum_required(VERSION 3.16)
project(psilink_veins CXX)

if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release)
endif()
if(CMAKE_BUILD_TYPE STREQUAL Debug)
  set(CMAKE_DEBUG_POSTFIX _dbg) # OMNeT++'s name for what opp_run_dbg loads
endif()

find_program(PSILINK_OPP_MAKEMAKE opp_makemake)
if(NOT PSILINK_OPP_MAKEMAKE)
  message(FATAL_ERROR "OMNeT++ is not on the PATH. Run `source setenv` in its folder first.")
endif()
get_filename_component(omnetpp_root "${PSILINK_OPP_MAKEMAKE}/../.." ABSOLUTE)

set(VEINS_ROOT "" CACHE PATH "The folder with Veins' src")
find_library(PSILINK_VEINS "veins${CMAKE_DEBUG_POSTFIX}" PATHS "${VEINS_ROOT}/src" NO_DEFAULT_PATH)
if(NOT PSILINK_VEINS)
  message(FATAL_ERROR "libveins${CMAKE_DEBUG_POSTFIX} is not in '${VEINS_ROOT}/src'. "
                      "Set -DVEINS_ROOT=<folder of a built Veins>.")
endif()

add_subdirectory(../cpp psilink_client)

add_library(psilink_veins SHARED PsilinkDecider.cc PsilinkManager.cc PsilinkPhy.cc PsilinkPoses.cc)
target_include_directories(psilink_veins SYSTEM PRIVATE "${omnetpp_root}/include" "${VEINS_ROOT}/src")
target_link_libraries(psilink_veins PRIVATE psilink::client "${PSILINK_VEINS}")
