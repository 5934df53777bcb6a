<additional>
  <vType id="sumo-acc" carFollowModel="ACC" accel="2.6" decel="4.5" tau="2.34324" minGap="1.24496" gapClosingControlGainSpeed="0.380864" gapClosingControlGainSpace="0.0100189" collisionAvoidanceGainSpeed="0.449736" collisionAvoidanceGainSpace="0.0255539" />
</additional>
