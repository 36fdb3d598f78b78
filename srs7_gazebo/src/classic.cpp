// The lockstep plugin for Gazebo Classic 11.
#include <atomic>
#include <gazebo/common/Events.hh>
#include <gazebo/common/Plugin.hh>
#include <gazebo/physics/Joint.hh>
#include <gazebo/physics/Model.hh>
#include <gazebo/physics/PhysicsEngine.hh>
#include <gazebo/physics/World.hh>
#include <optional>

#include "lockstep.hpp"

namespace srs7 {

class LockstepPlugin : public gazebo::ModelPlugin {
 public:
  void Load(gazebo::physics::ModelPtr model, sdf::ElementPtr settings) override {
    model_ = model;
    lockstep_.emplace(*settings);
    for (std::size_t i = 0; i < kJoints; ++i) {
      joints_[i] = model->GetJoint(lockstep_->joint_names[i]);
      if (!joints_[i]) throw std::invalid_argument("no joint " + lockstep_->joint_names[i]);
    }
    connection_ = gazebo::event::Events::ConnectWorldUpdateBegin(
        [this](const gazebo::common::UpdateInfo& info) { Step(info); });
  }

  void Reset() override { unplaced_ = true; }

 private:
  void Step(const gazebo::common::UpdateInfo& info) {
    State state;
    // Gazebo's clock already shows the end of the coming step.
    const auto time = info.simTime - model_->GetWorld()->Physics()->GetMaxStepSize();
    state.time_ns = time.sec * std::int64_t{1'000'000'000} + time.nsec;
    state.placed = unplaced_.exchange(false);
    if (state.placed) {
      for (std::size_t i = 0; i < kJoints; ++i) joints_[i]->SetPosition(0, lockstep_->start[i]);
      model_->ResetPhysicsStates();
    }
    for (std::size_t i = 0; i < kJoints; ++i) {
      state.position[i] = joints_[i]->Position(0);
      state.velocity[i] = joints_[i]->GetVelocity(0);
    }
    const Joints torque = lockstep_->Exchange(state);
    for (std::size_t i = 0; i < kJoints; ++i) joints_[i]->SetForce(0, torque[i]);
  }

  gazebo::physics::ModelPtr model_;
  std::array<gazebo::physics::JointPtr, kJoints> joints_;
  std::optional<Lockstep> lockstep_;
  std::atomic<bool> unplaced_{true};
  gazebo::event::ConnectionPtr connection_;
};

GZ_REGISTER_MODEL_PLUGIN(LockstepPlugin)

}  // namespace srs7
