<additional>
  <vType id="sumo-krauss" carFollowModel="Krauss" tau="1.45536" minGap="1.4258" accel="1.0722" decel="0.298128" sigma="0.0126263" speedFactor="1" />
</additional>
