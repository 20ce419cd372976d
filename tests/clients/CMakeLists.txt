# The programs that test_ns3.py runs, beside the example.
cmake_minimum_required(VERSION 3.16)
project(psilink_tests CXX)

add_subdirectory(../../clients/ns3 ns3)

add_executable(trial trial.cc)
target_link_libraries(trial PRIVATE psilink::ns3)

add_executable(thin_client thin_client.cc)
target_link_libraries(thin_client PRIVATE psilink::client)

foreach(target psilink_client psilink_ns3 psilink-example)
  target_compile_options(${target} PRIVATE -Wall -Wextra -Werror)
endforeach()
