<!-- The merge. -->
<viewsettings>
    <viewport x="1060" y="50" zoom="600"/>
</viewsettings>
