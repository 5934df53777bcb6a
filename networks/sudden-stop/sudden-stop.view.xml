<!-- The place where the vans halt, with vehicles coloured by speed: red stands. -->
<viewsettings>
    <scheme name="sudden-stop">
        <vehicles vehicleQuality="2" vehicle_exaggeration="1" vehicleMode="7"/>
    </scheme>
    <viewport x="920" y="0" zoom="750"/>
</viewsettings>
