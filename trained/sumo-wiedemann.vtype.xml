<additional>
  <vType id="sumo-wiedemann" carFollowModel="Wiedemann" security="0.150504" estimation="0.996236" accel="2.05872" decel="4.5" minGap="0.315844" />
</additional>
