<additional>
  <vTypeDistribution id="sumo-wiedemann-population">
    <vType id="sumo-wiedemann-population.0" carFollowModel="Wiedemann" security="0.15" estimation="0.451734" accel="7" decel="4.74426" minGap="0.602714" probability="0.210004" />
    <vType id="sumo-wiedemann-population.1" carFollowModel="Wiedemann" security="0.176929" estimation="0.521184" accel="7" decel="4.21626" minGap="0.5" probability="0.201907" />
    <vType id="sumo-wiedemann-population.2" carFollowModel="Wiedemann" security="0.17344" estimation="0.223264" accel="6.99688" decel="2.37762" minGap="0.766722" probability="0.052715" />
    <vType id="sumo-wiedemann-population.3" carFollowModel="Wiedemann" security="0.242696" estimation="1" accel="7" decel="3.17598" minGap="0.5" probability="0.198451" />
    <vType id="sumo-wiedemann-population.4" carFollowModel="Wiedemann" security="0.253053" estimation="0.374968" accel="7" decel="2" minGap="1.58703" probability="0.234277" />
    <vType id="sumo-wiedemann-population.5" carFollowModel="Wiedemann" security="0.449195" estimation="0" accel="5.40328" decel="2.50207" minGap="0.5" probability="0.031966" />
    <vType id="sumo-wiedemann-population.6" carFollowModel="Wiedemann" security="0.469168" estimation="0.0603193" accel="6.59345" decel="2" minGap="2.99059" probability="0.0435416" />
    <vType id="sumo-wiedemann-population.7" carFollowModel="Wiedemann" security="0.50269" estimation="0.0946135" accel="5.94533" decel="2" minGap="3.80293" probability="0.0271383" />
  </vTypeDistribution>
</additional>
