<additional>
  <vType id="sumo-acc" carFollowModel="ACC" accel="2.6" decel="4.5" tau="0.903967" minGap="4.09655" gapClosingControlGainSpeed="0.295466" gapClosingControlGainSpace="0.064377" collisionAvoidanceGainSpeed="0.0793968" collisionAvoidanceGainSpace="0.363593" />
</additional>
