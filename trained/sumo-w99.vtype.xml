<additional>
  <vType id="sumo-w99" carFollowModel="W99" minGap="1.04055" cc1="1.48787" cc2="1.2118" cc3="-17.8551" cc4="-0.0772742" cc5="0.00629326" cc6="5.72237" cc7="0.25" cc8="1.02828" />
</additional>
