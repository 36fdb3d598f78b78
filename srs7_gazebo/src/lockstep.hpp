// The exchange with the cabinet emulator, shared by the plugins for all Gazebo releases.
// Its other end is srs7_control/sim/_gazebo.py.
#pragma once

#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <cstdint>
#include <sdf/Element.hh>
#include <sstream>
#include <stdexcept>
#include <string>
#include <system_error>

namespace srs7 {

constexpr std::size_t kJoints = 7;
using Joints = std::array<double, kJoints>;

// Sent before each physics step. The answer is the joint torques for that step, in Nm.
struct State {
  std::int32_t version = 1;
  std::int32_t placed = 0;  // 1 if the arm was just put at its start, at rest
  std::int64_t time_ns = 0;
  Joints position{};  // rad
  Joints velocity{};  // rad/s
};

class Lockstep {
 public:
  // Reads <joints>, <start> and <socket> from the plugin's element, and connects.
  explicit Lockstep(const sdf::Element& settings) {
    std::istringstream names(settings.Get<std::string>("joints"));
    std::istringstream angles(settings.Get<std::string>("start"));
    for (std::size_t i = 0; i < kJoints; ++i) {
      if (!(names >> joint_names[i] && angles >> start[i])) {
        throw std::invalid_argument("<joints> and <start> need seven entries each");
      }
    }
    const auto path = settings.Get<std::string>("socket");
    sockaddr_un address{};
    address.sun_family = AF_UNIX;
    path.copy(address.sun_path, sizeof address.sun_path - 1);
    socket_ = socket(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0);
    if (connect(socket_, reinterpret_cast<sockaddr*>(&address), sizeof address) != 0) {
      const int error = errno;
      close(socket_);
      throw std::system_error(error, std::generic_category(), "no emulator at " + path);
    }
  }
  Lockstep(const Lockstep&) = delete;
  Lockstep& operator=(const Lockstep&) = delete;
  ~Lockstep() { close(socket_); }

  // Holds up the physics until the emulator answers. Once that is gone, the torques are zero.
  Joints Exchange(const State& state) const {
    Joints torque{};
    TEMP_FAILURE_RETRY(send(socket_, &state, sizeof state, MSG_NOSIGNAL));
    TEMP_FAILURE_RETRY(recv(socket_, torque.data(), sizeof torque, 0));
    return torque;
  }

  std::array<std::string, kJoints> joint_names;
  Joints start{};

 private:
  int socket_ = -1;
};

}  // namespace srs7
