<!-- The same 70 s cycle. Each signal turns green 25 s after the last: 350 m at 50 km/h. -->
<additional>
    <tlLogic id="a" type="static" programID="wave" offset="0">
        <phase duration="42" state="rrrGGGgrrrGGGg"/>
        <phase duration="3" state="rrryyyyrrryyyy"/>
        <phase duration="22" state="GGgrrrrGGgrrrr"/>
        <phase duration="3" state="yyyrrrryyyrrrr"/>
    </tlLogic>
    <tlLogic id="b" type="static" programID="wave" offset="25">
        <phase duration="42" state="rrrGGGgrrrGGGg"/>
        <phase duration="3" state="rrryyyyrrryyyy"/>
        <phase duration="22" state="GGgrrrrGGgrrrr"/>
        <phase duration="3" state="yyyrrrryyyrrrr"/>
    </tlLogic>
    <tlLogic id="c" type="static" programID="wave" offset="50">
        <phase duration="42" state="rrrGGGgrrrGGGg"/>
        <phase duration="3" state="rrryyyyrrryyyy"/>
        <phase duration="22" state="GGgrrrrGGgrrrr"/>
        <phase duration="3" state="yyyrrrryyyrrrr"/>
    </tlLogic>
</additional>
