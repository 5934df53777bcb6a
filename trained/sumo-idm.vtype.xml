<additional>
  <vType id="sumo-idm" carFollowModel="IDM" tau="1.11267" minGap="1.72365" accel="0.991202" decel="0.212146" delta="1.42589" speedFactor="0.923305" />
</additional>
