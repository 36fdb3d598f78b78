// The lockstep plugin for Gazebo Fortress and Harmonic.
#ifdef SRS7_FORTRESS
#include <ignition/gazebo/Model.hh>
#include <ignition/gazebo/System.hh>
#include <ignition/gazebo/components/JointForceCmd.hh>
#include <ignition/gazebo/components/JointPosition.hh>
#include <ignition/gazebo/components/JointPositionReset.hh>
#include <ignition/gazebo/components/JointVelocity.hh>
#include <ignition/gazebo/components/JointVelocityReset.hh>
#include <ignition/plugin/Register.hh>
namespace sim = ignition::gazebo;
#else
#include <gz/plugin/Register.hh>
#include <gz/sim/Model.hh>
#include <gz/sim/System.hh>
#include <gz/sim/components/JointForceCmd.hh>
#include <gz/sim/components/JointPosition.hh>
#include <gz/sim/components/JointPositionReset.hh>
#include <gz/sim/components/JointVelocity.hh>
#include <gz/sim/components/JointVelocityReset.hh>
namespace sim = gz::sim;
#endif

#include <chrono>
#include <optional>

#include "lockstep.hpp"

namespace srs7 {

class LockstepSystem : public sim::System,
#ifndef SRS7_FORTRESS
                       public sim::ISystemReset,
#endif
                       public sim::ISystemConfigure,
                       public sim::ISystemPreUpdate {
 public:
  void Configure(const sim::Entity& model, const std::shared_ptr<const sdf::Element>& settings,
                 sim::EntityComponentManager& world, sim::EventManager&) override {
    lockstep_.emplace(*settings);
    for (std::size_t i = 0; i < kJoints; ++i) {
      joints_[i] = sim::Model(model).JointByName(world, lockstep_->joint_names[i]);
      if (joints_[i] == sim::kNullEntity) {
        throw std::invalid_argument("no joint " + lockstep_->joint_names[i]);
      }
    }
  }

#ifndef SRS7_FORTRESS
  // Without this, a reset would load the plugin anew, and cut the connection.
  void Reset(const sim::UpdateInfo&, sim::EntityComponentManager&) override { unplaced_ = true; }
#endif

  void PreUpdate(const sim::UpdateInfo& info, sim::EntityComponentManager& world) override {
    unplaced_ = unplaced_ || info.dt.count() < 0;  // Fortress resets by turning its clock back.
    if (info.paused || info.dt.count() <= 0) return;
    State state;
    // Gazebo's clock already shows the end of the coming step.
    state.time_ns = std::chrono::nanoseconds(info.simTime - info.dt).count();
    state.placed = unplaced_;
    if (unplaced_) Place(world);
    for (std::size_t i = 0; i < kJoints; ++i) {
      state.position[i] = Value<sim::components::JointPosition>(world, i);
      state.velocity[i] = Value<sim::components::JointVelocity>(world, i);
    }
    const Joints torque = lockstep_->Exchange(state);
    for (std::size_t i = 0; i < kJoints; ++i) {
      Value<sim::components::JointForceCmd>(world, i) = torque[i];
    }
  }

 private:
  // The number in a joint's component, which is made if need be.
  template <typename Component>
  double& Value(sim::EntityComponentManager& world, std::size_t joint) const {
    if (!world.Component<Component>(joints_[joint])) {
      world.CreateComponent(joints_[joint], Component());
    }
    auto& values = world.Component<Component>(joints_[joint])->Data();
    values.resize(1);
    return values[0];
  }

  void Place(sim::EntityComponentManager& world) {
    for (std::size_t i = 0; i < kJoints; ++i) {
      Value<sim::components::JointPositionReset>(world, i) = lockstep_->start[i];
      Value<sim::components::JointPosition>(world, i) = lockstep_->start[i];
      Value<sim::components::JointVelocityReset>(world, i) = 0.0;
      Value<sim::components::JointVelocity>(world, i) = 0.0;
    }
    unplaced_ = false;
  }

  std::array<sim::Entity, kJoints> joints_{};
  std::optional<Lockstep> lockstep_;
  bool unplaced_ = true;
};

}  // namespace srs7

#ifdef SRS7_FORTRESS
IGNITION_ADD_PLUGIN(srs7::LockstepSystem, sim::System, sim::ISystemConfigure, sim::ISystemPreUpdate)
#else
GZ_ADD_PLUGIN(srs7::LockstepSystem, sim::System, sim::ISystemConfigure, sim::ISystemPreUpdate,
              sim::ISystemReset)
#endif
