<!-- The ramp and the merge. -->
<viewsettings>
    <viewport x="1040" y="62" zoom="420"/>
</viewsettings>
