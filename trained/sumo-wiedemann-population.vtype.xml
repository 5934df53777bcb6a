<additional>
  <vTypeDistribution id="sumo-wiedemann-population">
    <vType id="sumo-wiedemann-population.0" carFollowModel="Wiedemann" security="0.15" estimation="0.323331" accel="6.85508" decel="2" minGap="0.73995" probability="0.0304119" />
    <vType id="sumo-wiedemann-population.1" carFollowModel="Wiedemann" security="0.168591" estimation="0.881185" accel="7" decel="3.85876" minGap="0.662669" probability="0.149562" />
    <vType id="sumo-wiedemann-population.2" carFollowModel="Wiedemann" security="0.15" estimation="0.539081" accel="7" decel="2" minGap="2.04585" probability="0.215306" />
    <vType id="sumo-wiedemann-population.3" carFollowModel="Wiedemann" security="0.198143" estimation="0.352606" accel="7" decel="2.14772" minGap="1.68975" probability="0.301011" />
    <vType id="sumo-wiedemann-population.4" carFollowModel="Wiedemann" security="0.253053" estimation="0.374968" accel="7" decel="2" minGap="1.58703" probability="0.190835" />
    <vType id="sumo-wiedemann-population.5" carFollowModel="Wiedemann" security="0.405605" estimation="0.727992" accel="7" decel="3.55001" minGap="2.29378" probability="0.0616434" />
    <vType id="sumo-wiedemann-population.6" carFollowModel="Wiedemann" security="0.492823" estimation="0" accel="5.58026" decel="2" minGap="1.80321" probability="0.0349469" />
    <vType id="sumo-wiedemann-population.7" carFollowModel="Wiedemann" security="0.726322" estimation="0.670028" accel="7" decel="6.55506" minGap="3.84292" probability="0.0162839" />
  </vTypeDistribution>
</additional>
