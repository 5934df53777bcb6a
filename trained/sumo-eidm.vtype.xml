<additional>
  <vType id="sumo-eidm" carFollowModel="EIDM" accel="1.58902" decel="2.04934" tau="1.38311" minGap="1.22005" delta="1.04103" treaction="0.633297" ccoolness="0.99" sigmaleader="0.02" sigmagap="0.0370834" sigmaerror="0.1" />
</additional>
