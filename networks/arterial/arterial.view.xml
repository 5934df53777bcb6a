<!-- The first two signals. -->
<viewsettings>
    <viewport x="530" y="200" zoom="280"/>
</viewsettings>
