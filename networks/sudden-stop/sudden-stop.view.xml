<!-- The place where the vans halt. -->
<viewsettings>
    <scheme name="sudden-stop">
        <vehicles vehicleQuality="2" vehicle_exaggeration="1"/>
    </scheme>
    <viewport x="920" y="0" zoom="750"/>
</viewsettings>
